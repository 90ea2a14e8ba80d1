"""The .TEC files: the open hour's, and the finished ones with their companions."""

from collections import Counter
from dataclasses import replace
from typing import Any

from acquisd.conditions.products import NoTec
from acquisd.formats.meridian import SLOTS, TecFile, encode_tec
from acquisd.formats.names import ProductName
from acquisd.formats.tec_quality import encode_quality, slot_record
from acquisd.gnss.observations import Observations
from acquisd.gnss.time import HOUR_NS, span_start
from acquisd.ionosphere.vertical import SLOT_NS, VerticalTec
from acquisd.products.output import Output, product_name
from acquisd.products.settings import Settings
from acquisd.products.station_facts import StationFacts


class TecProducts:
    def __init__(self, settings: Settings, tec: VerticalTec, output: Output) -> None:
        self._settings, self._tec, self._output = settings, tec, output
        self._wanted = "tec" in settings.products
        self.is_watched = True  # whether anyone looks at the open hour
        self.latest: dict[str, Any] | None = None  # the last slot, as in the companion file
        self.slots: Counter[NoTec | None] = Counter()  # with epochs, by why they have no value

    def add(self, observations: Observations) -> None:
        if self._wanted or {"gtex", "rays"} & {*self._settings.products}:  # which need the biases
            self._tec.add(observations)

    def close_slot(self, last_ns: int, facts: StationFacts) -> None:
        if not len(self._tec.samples):
            return
        settings = self._settings
        position = facts.position(settings)
        self._tec.close_slot(
            position, facts.broadcast, settings.biases, settings.code, settings.bias_history
        )
        if not self.is_watched:
            return
        slot = last_ns % HOUR_NS // SLOT_NS
        self.latest = slot_record(self._tec, span_start(last_ns, SLOT_NS))
        if self._wanted:
            self._output.show_current(*self._file(last_ns, slot + 1, facts))

    def close_hour(self, last_ns: int, facts: StationFacts) -> None:
        if self._wanted:
            name, content = self._file(last_ns, SLOTS, facts)
            self._output.publish(name, [content])
            quality = encode_quality(name.station, span_start(last_ns, HOUR_NS), self._tec)
            self._output.publish(replace(name, product="tec-quality"), [quality])
        self.slots.update(map(self._tec.problem_of, {*self._tec.satellites, *self._tec.problems}))
        self._tec.close_hour()

    def _file(self, last_ns: int, slots: int, facts: StationFacts) -> tuple[ProductName, bytes]:
        settings = self._settings
        position = facts.position(settings)
        latitude, longitude = position.geodetic()[:2] if position else (None, None)
        values = tuple(map(self._tec.value, range(slots)))
        tec = TecFile(settings.code, settings.name, longitude, latitude, values)
        content = encode_tec(tec, settings.tec_byte_order, settings.tec_name_encoding)
        return product_name("tec", span_start(last_ns, HOUR_NS), settings), content
