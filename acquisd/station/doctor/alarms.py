"""Tries each entry of `alarms`, for a station or a hub. The daemon's own record is left alone."""

import asyncio
import os

from acquisd.conditions.alarms import AlarmEntryFailed, NoAlarms, TrialAlarm
from acquisd.conditions.condition import Saying, Words
from acquisd.conditions.doctor import SecretOnlyForService
from acquisd.config.hub import HubConfig
from acquisd.config.secrets import read_secret
from acquisd.config.station import StationConfig
from acquisd.config.units import DOCTORS_UNIT
from acquisd.monitor.alarms.messages import Message, origin_of
from acquisd.monitor.alarms.sending import SendError, name_of, prepare, send
from acquisd.station.doctor.findings import Finding
from acquisd.tasks import Worker


async def examine(config: StationConfig | HubConfig, with_trial: bool) -> list[Finding]:
    if with_trial and not config.alarms:
        return [Finding("alarm", NoAlarms())]
    tries = (_try_entry(config, place, with_trial) for place in range(len(config.alarms)))
    return [Finding("alarm", saying) for saying in await asyncio.gather(*tries)]


async def _try_entry(config: StationConfig | HubConfig, place: int, with_trial: bool) -> Saying:
    entry = config.alarms[place]
    name = name_of(place, entry)
    if entry.url_from and _is_only_for_service(entry.url_from):
        return SecretOnlyForService(entry.url_from)
    try:
        url = await prepare(entry, Worker())
        if not with_trial:
            return Words(
                f"Entry {name} has what it needs. Add --trial-alarm to send it a trial.",
                f"条目 {name} 已具备发送条件。加上 --trial-alarm 可发送测试告警。",
            )
        if shortfall := await send(
            entry, url, Message.of("trial", TrialAlarm()), origin_of(config)
        ):
            return AlarmEntryFailed(name, shortfall)
    except SendError as error:
        return AlarmEntryFailed(name, error.cause)
    return Words(
        f"Entry {name} took a trial. See that it reached you.",
        f"条目 {name} 已收下测试告警。请确认您已收到。",
    )


def _is_only_for_service(place: str) -> bool:
    if DOCTORS_UNIT in os.environ or place.startswith("file:"):
        return False
    try:
        read_secret(place)
    except ValueError:
        return True
    return False
