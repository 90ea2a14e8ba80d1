"""The configuration file of a node station or a data centre."""

import hashlib
import re
import socket
from pathlib import Path
from typing import Self

from pydantic import Field, field_validator, model_validator

from acquisd.config.base import Monitor, ProblemBelow, Section
from acquisd.config.links import Broker, Destinations, Link, Source

# In lower case, so that it is never a station's code
HUB_NAME = r"[a-z][a-z0-9-]{3,31}"


class HubConfig(Section):
    name: str | None = Field(None, description="The hub's name in MQTT topics, unique to it.")
    data_dir: Path = Field(description="The folder for the archive and its catalogue.")
    sources: list[Source] = Field(description="Where files are taken from.")
    destinations: Destinations = Field([], description="Where files are relayed to.")
    monitor: Monitor = Field(Monitor(), description="The HTTP status server.")

    @property
    def hub_name(self) -> str:
        """The name given, or else one that lasts over restarts and that no other hub has."""
        place = f"{socket.gethostname()}:{self.data_dir.absolute()}"
        return self.name or f"hub-{hashlib.sha256(place.encode()).hexdigest()[:8]}"

    @field_validator("name")
    @classmethod
    def _fits_in_topics(cls, name: str | None) -> str | None:
        if name is not None and not re.fullmatch(HUB_NAME, name):
            raise ValueError(
                f"{name!r} will not do. Write 4 to 32 lower-case letters, digits and hyphens, "
                "beginning with a letter, as node-hainan."
            )
        return name

    @model_validator(mode="after")
    def _sources_are_sound(self) -> Self:
        if not self.sources:
            raise ProblemBelow(("sources",), "A hub needs a source. Add a broker or a folder.")
        places = [_place(source) for source in self.sources]
        outputs = [_place(destination) for destination in self.destinations]
        archive = (self.data_dir / "archive").resolve()
        for index, place in enumerate(places):
            if place in places[:index]:
                message = "This source is listed twice. Remove one."
            elif isinstance(place, Path) and place in outputs:
                message = "This is also a destination, so relays would come back. Change one."
            elif isinstance(place, Path) and place.is_relative_to(archive):
                message = "A hub empties its sources, and this is its archive. Use another folder."
            else:
                continue
            raise ProblemBelow(("sources", index, "url"), message)
        return self


def _place(link: Link) -> Path | Broker:
    return link.folder.resolve() if link.scheme == "file" else link.broker
