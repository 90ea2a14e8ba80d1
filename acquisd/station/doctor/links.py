"""Really tries each destination and source, and disturbs no daemon that is using it."""

import os
import re
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

from acquisd.conditions.broker import Evicted
from acquisd.conditions.condition import Condition, Saying, Words
from acquisd.conditions.delivery import (
    CertificateUntrusted,
    LoginRefused,
    ServerSilent,
    ServerUnreachable,
    TlsFailed,
)
from acquisd.conditions.doctor import SecretOnlyForService, SourceClosed
from acquisd.config.hub import HubConfig
from acquisd.config.links import Destination, Link, Source
from acquisd.config.secrets import read_secret
from acquisd.config.station import StationConfig
from acquisd.config.units import DOCTORS_UNIT
from acquisd.delivery.outbox import try_upload
from acquisd.delivery.transports.contract import LinkError, Sender
from acquisd.delivery.transports.echo import TRIAL_PARTY, try_source
from acquisd.errors import AcquisdError, condition_of
from acquisd.formats.names import STATION_CODE, ProductName
from acquisd.monitor import status_file
from acquisd.station.doctor.findings import Finding
from acquisd.station.doctor.surroundings import user_name
from acquisd.storage.data_folder import is_claimed
from acquisd.threads import look

Config = StationConfig | HubConfig

_BEFORE_ANY_FILE = datetime(1980, 1, 6)
_NOT_CONNECTED = (ServerUnreachable, ServerSilent, LoginRefused, CertificateUntrusted, TlsFailed)


async def destination(link: Destination, config: Config) -> list[Finding]:
    """The outcome, and then any notes on it."""
    sayings: list[Saying]
    try:
        sayings = await _try_destination(link, config)
    except (AcquisdError, OSError) as error:
        sayings = [condition_of(error)]
    named = (
        replace(saying, destination=link.name)
        if isinstance(saying, Condition)
        else Words(f"{link.name}: {saying}", f"{link.name}：{saying.zh}")
        for saying in sayings
    )
    return [Finding("destination", saying) for saying in named]


async def source(link: Source, config: HubConfig) -> Finding:
    if link.scheme == "file":
        return Finding("source", _source_folder(link))
    try:
        check_secrets(link)
        may_connect = _may_connect(link, config, "sources", "url")
        party = config.stations[0] if config.stations else TRIAL_PARTY
        doubt = await try_source(link, party, may_connect)
    except (AcquisdError, OSError) as error:
        return Finding("source", condition_of(error))
    words = Words(
        f"{link.url} lets us in, and carries our replies.", f"{link.url} 登录成功，答复也能发出。"
    )
    return Finding("source", doubt or words)


async def _try_destination(link: Destination, config: Config) -> list[Saying]:
    check_secrets(link)
    if isinstance(config, StationConfig):
        sender = Sender(config.station.code, config.station.instrument)
        station: str | None = sender.name
    else:
        sender, station = Sender(config.hub_name), _any_station(config)
    is_mqtt = link.scheme.startswith("mqtt")
    may_connect = not is_mqtt or _may_connect(link, config, "destinations", "name")
    if not station:  # a hub would complain of a station that it does not take
        link = link.model_copy(update={"receipts": False})
    # A file server is tried in today's folder.
    stamp = _BEFORE_ANY_FILE if is_mqtt else datetime.now(UTC).replace(tzinfo=None)
    product = "tec" if is_mqtt or "tec" in link.products else next(iter(link.products), "tec")
    name = ProductName(product, station or "TEST", stamp, sender.instrument)
    notes = await try_upload(link, sender, name, may_connect)
    if link.scheme == "file":
        english, chinese = "can be written: it took a trial file.", "可以写入，试传成功。"
    elif not is_mqtt:
        english, chinese = "lets us in, and took a trial file.", "登录成功，试传成功。"
    elif link.receipts:
        english, chinese = "lets us in, and a hub answered a trial.", "登录成功，汇集站应答了试传。"
    else:
        english = "lets us in, and took a trial. Whether anyone takes it from there is not tried."
        chinese = "登录成功，并收下了试传。是否有人从它那里接收，未作检查。"
    return [Words(f"{link.url} {english}", f"{link.url} {chinese}"), *notes]


def _source_folder(link: Source) -> Saying:
    folder = link.folder
    if look(lambda: os.access(folder, os.R_OK | os.W_OK | os.X_OK) and folder.is_dir(), False):
        return Words(f"{folder} can be read and emptied.", f"{folder} 可以读取和清空。")
    return SourceClosed(folder, user_name())


def check_secrets(link: Link) -> None:
    if DOCTORS_UNIT in os.environ:
        return  # what we lack, the service lacks
    for place in (link.password_from, getattr(link, "key_from", None)):
        if place and not place.startswith("file:"):
            try:
                read_secret(place)
            except ValueError:
                raise LinkError(SecretOnlyForService(place)) from None


def _may_connect(link: Link, config: Config, section: str, key: str) -> bool:
    """False if a daemon may be connected unseen, as an earlier version would be."""
    status: dict[str, Any] | None = None
    try:
        if not is_claimed(config.data_dir):
            return True
        status = status_file.read(config.data_dir)
    except OSError:
        return False
    if not status:
        return False
    ours = [c for c in status.get("conditions", []) if c["values"].get("url") == link.url]
    for condition in ours:
        if condition["code"] == Evicted.code:
            values = condition["values"]
            raise LinkError(Evicted(link.url, values["client_id"], values["account"]))
    is_down = any(c["code"] == kind.code for c in ours for kind in _NOT_CONNECTED)
    return is_down or getattr(link, key) not in [each[key] for each in status.get(section, [])]


def _any_station(config: HubConfig) -> str | None:
    codes = list(config.stations or ())
    with suppress(OSError):
        codes += sorted(path.name for path in (config.data_dir / "archive").iterdir())
    return next((code for code in codes if re.fullmatch(STATION_CODE, code)), None)
