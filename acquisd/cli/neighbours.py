"""The other daemons' files beside the one that `acquisd init` writes, and what they have taken."""

import os
from collections.abc import Iterator
from contextlib import suppress
from itertools import count
from pathlib import Path

from acquisd.cli.first_config import FIRST_STATUS_PORT, Answers
from acquisd.cli.station_or_hub import load_station_or_hub
from acquisd.config.base import split_address
from acquisd.config.hub import HubConfig
from acquisd.config.station import StationConfig
from acquisd.config.units import data_dir_of, unit_for
from acquisd.errors import AcquisdError


class Neighbours:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._configs: dict[Path, StationConfig | HubConfig] = {}
        for other in sorted(path.parent.glob("*.yaml")):
            if other != path and other.is_file():
                with suppress(AcquisdError, OSError):  # no daemon runs on it
                    self._configs[other] = load_station_or_hub(other)
        self._stations = {p: c for p, c in self._configs.items() if isinstance(c, StationConfig)}

    def free_instrument(self, code: str) -> int:
        stations = (config.station for config in self._stations.values())
        taken = {station.instrument for station in stations if station.code == code}
        return next(number for number in count(1) if number not in taken)

    def free_status_port(self) -> int:
        addresses = filter(None, (config.monitor.listen for config in self._configs.values()))
        taken = {split_address(address)[1] for address in addresses}
        return next(port for port in count(FIRST_STATUS_PORT) if port not in taken)

    def free_data_dir(self) -> str:
        if unit := unit_for(self._path):
            return str(data_dir_of(unit))
        is_taken = any(_is_same(c.data_dir, Answers.data_dir) for c in self._configs.values())
        return str(data_dir_of(f"acquisd@{self._path.stem}")) if is_taken else Answers.data_dir

    def has_port(self, port: str) -> bool:
        return any(_is_same(config.receiver.port, port) for config in self._stations.values())

    def clashes(self, answers: Answers) -> Iterator[str]:
        """Only warnings: the other file may be an old one, which nothing runs."""
        for path, config in self._configs.items():
            same = {"data_dir": _is_same(config.data_dir, answers.data_dir)}
            if isinstance(config, StationConfig):
                own = answers.station, int(answers.instrument)
                same["station.instrument"] = (config.station.code, config.station.instrument) == own
                same["receiver.port"] = _is_same(config.receiver.port, answers.port)
            for key in filter(same.get, same):
                yield f"{path} has the same {key}. To run both, change it in one of them."


def _is_same(one: str | Path, other: str) -> bool:
    return os.path.realpath(one) == os.path.realpath(other)
