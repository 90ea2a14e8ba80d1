"""What the station has learnt from its stream, and every product may use."""

import math
from dataclasses import dataclass, field
from datetime import datetime

from acquisd.formats.rinex.header import Site
from acquisd.formats.rinex.observation_writer import SetUp
from acquisd.gnss.broadcast import Broadcast
from acquisd.gnss.ephemeris import GlonassEphemeris, KeplerEphemeris, Klobuchar, UtcOffset
from acquisd.gnss.equipment import filled
from acquisd.gnss.geometry import Position
from acquisd.gnss.notes import (
    AntennaInfo,
    Equipment,
    LeapSeconds,
    NewPlace,
    Note,
    StatedEquipment,
    Weather,
)
from acquisd.gnss.position import SAME_PLACE_M, Survey
from acquisd.gnss.time import SECOND_NS, to_calendar
from acquisd.products.configured_equipment import ConfiguredHistory
from acquisd.products.dated import at, extended, next_after
from acquisd.products.equipment import EquipmentHistory
from acquisd.products.equipment_changes import Change
from acquisd.products.settings import Settings
from acquisd.products.weather import WeatherLog

UNKNOWN_POSITION = Position(0.0, 0.0, 0.0)


@dataclass
class StationFacts:
    broadcast: Broadcast = field(default_factory=Broadcast)
    survey: Survey = field(default_factory=Survey)
    equipment: EquipmentHistory = field(default_factory=EquipmentHistory)
    weather: WeatherLog = field(default_factory=WeatherLog)

    def learn(self, note: Note, now_ns: int) -> None:
        match note:
            case KeplerEphemeris() | GlonassEphemeris():
                self.broadcast.add(note, now_ns // SECOND_NS)
            case LeapSeconds() if 0 < note.gps_minus_utc_s < 100:
                self.broadcast.leap = note
            case Position() if note.is_on_the_ground():
                self.survey.reported = note
            case NewPlace():
                self._leave_position(now_ns, is_far=True, otherwise=UNKNOWN_POSITION)
                self.survey.reported = None
            case StatedEquipment():
                self._take_statement(note, now_ns)
            case Klobuchar():
                self.broadcast.klobuchar = note
            case UtcOffset():
                self.broadcast.utc = note
            case Weather():
                self.weather.add(note, now_ns)

    def heard(self, time_ns: int) -> Equipment:
        """A RINEX file's word, and else the receiver's."""
        history = self.equipment
        antenna = at(history.antennas.periods, time_ns) or AntennaInfo()
        own = Equipment(history.at(time_ns).receiver(), antenna)
        return _filled(own, history.stated_at(time_ns).equipment)

    def site(self, settings: Settings, time_ns: int) -> Site:
        """The input fills what the configuration of that time left unsaid."""
        configured = self._configured(settings)
        equipment = _filled(self.heard(time_ns), configured.at(time_ns))
        return settings.site.equipped(configured.corrected(equipment, time_ns))

    def change_times_ns(self, settings: Settings, after_ns: int, until_ns: int) -> list[int]:
        """When anything may have changed."""
        history = self.equipment
        dated = history.antennas.periods, history.stated, history.left_positions
        times_ns = {
            *(period.since_ns for period in history.changes(after_ns, until_ns)),
            *(since_ns for values in dated for since_ns, _ in values),
            *self._configured(settings).times_ns(),
        }
        return sorted(ns for ns in times_ns if after_ns < ns <= until_ns)

    def changes(self, settings: Settings, after_ns: int, until_ns: int) -> list[Change]:
        swaps_ns = {period.since_ns for period in self.equipment.changes(after_ns, until_ns)}
        changes = [
            Change(
                ns,
                self._set_up(settings, ns - 1),
                self._set_up(settings, ns),
                is_swap=ns in swaps_ns,
            )
            for ns in self.change_times_ns(settings, after_ns, until_ns)
        ]
        return [change for change in changes if change.is_swap or change.old != change.new]

    def position(self, settings: Settings, time_ns: int | None = None) -> Position | None:
        """Now, or at a time before the antenna was moved."""
        left = None if time_ns is None else next_after(self.equipment.left_positions, time_ns)
        if left == UNKNOWN_POSITION:
            return settings.position
        return settings.position or left or self.survey.position()

    def _set_up(self, settings: Settings, time_ns: int) -> SetUp:
        is_moving = self.equipment.stated_at(time_ns).is_moving
        return SetUp(self.site(settings, time_ns), self.position(settings, time_ns), is_moving)

    def _configured(self, settings: Settings) -> ConfiguredHistory:
        today = settings.site.equipment()
        marks = self.equipment.marks
        return ConfiguredHistory(today, settings.recorded, settings.corrections, marks)

    def _take_statement(self, new: StatedEquipment, now_ns: int) -> None:
        """A header's position may wander from file to file, although the antenna stays."""
        history = self.equipment
        old = history.stated[-1][1] if history.stated else None
        if new == old:
            return
        if old and old.position and new.position and old.position != new.position:
            is_far = math.dist(old.position, new.position) > SAME_PLACE_M
            is_new_antenna = old.equipment.antenna != new.equipment.antenna
            if is_far or is_new_antenna or new.is_event or old.is_moving:
                self._leave_position(now_ns, is_far=is_far)
        history.stated = extended(history.stated, now_ns, new)
        self.survey.reported = new.position or self.survey.reported

    def _leave_position(
        self, now_ns: int, *, is_far: bool, otherwise: Position | None = None
    ) -> None:
        history = self.equipment
        is_left = history.left_positions and history.left_positions[-1][0] == now_ns
        if not is_left and (position := self.survey.position() or otherwise):
            history.left_positions = extended(history.left_positions, now_ns, position)
        if is_far:
            self.survey.fixes = []

    def created_utc(self, last_ns: int) -> datetime:
        """A file is dated by its last epoch. The host's clock may say anything, and this way a
        file made again is the same file."""
        return to_calendar(self.broadcast.to_utc_ns(last_ns))


def _filled(old: Equipment, new: Equipment) -> Equipment:
    return Equipment(filled(old.receiver, new.receiver), filled(old.antenna, new.antenna))
