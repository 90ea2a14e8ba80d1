"""Tries each stream, unless the station runs: a second login could take its mount point away."""

from typing import Any

from acquisd.conditions.condition import Saying, Words
from acquisd.conditions.sharing import StreamFaultInStatus, StreamLeftAlone
from acquisd.config.station import StationConfig
from acquisd.config.streams import Stream
from acquisd.delivery.transports.contract import LinkError
from acquisd.errors import condition_of
from acquisd.monitor import status_file
from acquisd.station.doctor.findings import Finding
from acquisd.station.doctor.links import check_secrets
from acquisd.station.streams.sharing import sharer_for
from acquisd.storage.data_folder import is_claimed


async def examine(stream: Stream, config: StationConfig) -> Finding:
    try:
        if is_claimed(config.data_dir):
            return Finding("stream", _by_status(stream, status_file.read(config.data_dir) or {}))
    except OSError:
        return Finding("stream", StreamLeftAlone(stream.name))
    return Finding("stream", await _by_trial(stream))


async def _by_trial(stream: Stream) -> Saying:
    if stream.url:
        try:
            check_secrets(stream.link)
        except LinkError as error:
            return condition_of(error)
    if fault := await sharer_for(stream).trial():
        return fault
    if stream.url:
        return Words(
            f"{stream.name} lets us in as a source.", f"{stream.name} 登录成功，可以上传。"
        )
    return Words(f"{stream.name} is free for clients.", f"{stream.name} 可供客户端连接。")


def _by_status(stream: Stream, status: dict[str, Any]) -> Saying:
    name = stream.name
    for condition in status.get("conditions", []):
        if name == condition["values"].get("url" if stream.url else "listen"):
            return StreamFaultInStatus(Words(condition["text"], condition["text_zh"]))
    if any(each["name"] == name and each["up"] for each in status.get("streams", [])):
        return Words(f"The running station serves {name}.", f"运行中的台站正在向 {name} 转发。")
    return StreamLeftAlone(name)
