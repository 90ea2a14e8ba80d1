"""The configuration file of a node station or a data centre."""

import hashlib
import os
import re
import socket
from pathlib import Path
from typing import Annotated, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from acquisd.config.alarms import Alarms
from acquisd.config.base import Monitor, ProblemBelow, Section
from acquisd.config.durations import IN_SECONDS
from acquisd.config.links import Broker, Destinations, Link, Source
from acquisd.config.retention import Retention
from acquisd.formats.names import checked_code, checked_igs_name
from acquisd.threads import look

# In lower case, so that it is never a station's code
HUB_NAME = r"[a-z][a-z0-9-]{3,31}"


def _checked_hub_name(name: str) -> str:
    if not re.fullmatch(HUB_NAME, name):
        raise ValueError(
            f"{name!r} will not do. Write 4 to 32 lower-case letters, digits and hyphens, "
            "beginning with a letter, as node-hainan."
        )
    return name


HubName = Annotated[str, AfterValidator(_checked_hub_name)]
StationCode = Annotated[str, AfterValidator(checked_code)]
IgsName = Annotated[str, AfterValidator(checked_igs_name)]


class HubConfig(Section):
    name: HubName | None = Field(
        None,
        description="The hub's own name in MQTT topics: 4 to 32 lower-case letters, digits and "
        "hyphens, beginning with a letter. Without it, one is made from the host's name and "
        "`data_dir`.",
    )
    data_dir: Path = Field(
        description="Holds `archive/`, `aside/`, `transfers/` and the catalogue."
    )
    sources: list[Source] = Field(description="The brokers and folders to take files from.")
    stations: tuple[StationCode, ...] | None = Field(
        None,
        description="The stations whose files are taken, from any source. "
        "Without it, any station's are.",
    )
    relays: tuple[HubName, ...] | None = Field(
        None,
        description="The hubs that may deliver stations' files over MQTT; `[]` for none. "
        "Without it, any hub may.",
    )
    igs_names: dict[StationCode, IgsName] = Field(
        {},
        description="By station, its `rinex.igs_name`, if that does not begin with its code: "
        "`{FKT: BJFS00CHN}`.",
    )
    silent_after: Annotated[float, Field(gt=0), IN_SECONDS] = Field(
        7200.0, description="Seconds without a new file, after which a station raises an alarm."
    )
    daily_maps: bool = Field(
        False, description="Whether to make each day's TEC map in `maps/`, from the GTEX files."
    )
    destinations: Destinations = Field(
        [], description="Where files are relayed to. A data centre has none."
    )
    retention: Retention = Field(Retention(), description="How long files are kept.")
    alarms: Alarms = Field([], description="Who is told of a problem that lasts.")
    monitor: Monitor = Field(Monitor(), description="The status page.")

    @property
    def hub_name(self) -> str:
        """The name given, or else one that lasts over restarts and that no other hub has."""
        place = f"{socket.gethostname()}:{self.data_dir.absolute()}"
        return self.name or f"hub-{hashlib.sha256(place.encode()).hexdigest()[:8]}"

    @field_validator("igs_names")
    @classmethod
    def _have_one_owner(cls, names: dict[str, str]) -> dict[str, str]:
        if len(set(names.values())) < len(names):
            raise ValueError("Two stations have the same IGS name. Give each its own.")
        return names

    @model_validator(mode="after")
    def _sources_are_sound(self) -> Self:
        if not self.sources:
            raise ProblemBelow(("sources",), "A hub needs a source. Add a broker or a folder.")
        places = [_place(source) for source in self.sources]
        outputs = [_place(destination) for destination in self.destinations]
        own = [(self.data_dir / name).resolve() for name in ("archive", "aside", "transfers")]
        for index, place in enumerate(places):
            if place in places[:index]:
                message = "This source is listed twice. Remove one."
            elif isinstance(place, Path) and place in outputs:
                message = "This is also a destination, so relays would come back. Change one."
            elif isinstance(place, Path) and (
                place == self.data_dir.resolve() or any(map(place.is_relative_to, own))
            ):
                message = "A hub empties its sources, and it keeps files here. Use another folder."
            else:
                continue
            raise ProblemBelow(("sources", index, "url"), message)
        return self


def _place(link: Link) -> Path | Broker:
    if link.scheme != "file":
        return link.broker
    # Path's own raises at a loop of links.
    return Path(look(lambda: os.path.realpath(link.folder), str(link.folder)))
