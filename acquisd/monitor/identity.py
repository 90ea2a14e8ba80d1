"""Which daemon a status is of. Several may run on one computer, even for one station."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from acquisd.config.hub import HubConfig
from acquisd.config.station import StationConfig
from acquisd.formats.names import instrument_label


def identity_of(config: StationConfig | HubConfig, path: Path | None) -> dict[str, Any]:
    """The first keys of a status. `path` is the configuration's."""
    places = {
        "data_dir": os.path.normpath(config.data_dir.absolute()),
        "config_file": path and os.path.normpath(path.absolute()),
    }
    if isinstance(config, HubConfig):
        return {"hub": config.hub_name} | places
    return {"station": config.station.code, "instrument": config.station.instrument} | places


def label_of(status: Mapping[str, Any]) -> str:
    return str(status.get("hub") or instrument_label(status["station"], status.get("instrument")))


def is_named_as(status: Mapping[str, Any], config: StationConfig | HubConfig) -> bool:
    """Release 0.1.0 does not give its instrument."""
    if isinstance(config, HubConfig):
        return status.get("hub") == config.hub_name
    code, instrument = config.station.code, config.station.instrument
    return status.get("station") == code and status.get("instrument") in (instrument, None)


def was_started_with(status: Mapping[str, Any], path: Path) -> bool:
    """Then it is this file's daemon, though the file may have been changed since."""
    return is_same_place(status.get("config_file"), path)


def has_receiver_of(status: Mapping[str, Any], config: StationConfig | HubConfig) -> bool:
    port = status.get("receiver", {}).get("port")
    return isinstance(config, HubConfig) or port in (config.receiver.port, None)


def is_same_place(said: str | None, path: Path) -> bool:
    return bool(said and os.path.realpath(said) == os.path.realpath(path))
