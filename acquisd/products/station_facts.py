"""What the station has learnt from its stream, and every product may use."""

from dataclasses import dataclass, field
from datetime import datetime

from acquisd.formats.rinex.header import Site
from acquisd.gnss.broadcast import Broadcast
from acquisd.gnss.ephemeris import GlonassEphemeris, KeplerEphemeris, Klobuchar, UtcOffset
from acquisd.gnss.geometry import Position
from acquisd.gnss.notes import LeapSeconds, Note, Weather
from acquisd.gnss.position import Survey
from acquisd.gnss.time import SECOND_NS, to_calendar
from acquisd.products.equipment import EquipmentHistory
from acquisd.products.equipment_changes import Change
from acquisd.products.settings import Settings
from acquisd.products.weather import WeatherLog


@dataclass
class StationFacts:
    broadcast: Broadcast = field(default_factory=Broadcast)
    survey: Survey = field(default_factory=Survey)
    equipment: EquipmentHistory = field(default_factory=EquipmentHistory)
    weather: WeatherLog = field(default_factory=WeatherLog)

    def learn(self, note: Note, now_ns: int) -> None:
        match note:
            case LeapSeconds() if 0 < note.gps_minus_utc_s < 100:
                self.broadcast.leap = note
            case Position() if note.is_on_the_ground():
                self.survey.reported = note
            case KeplerEphemeris() | GlonassEphemeris():
                self.broadcast.add(note, now_ns // SECOND_NS)
            case Klobuchar():
                self.broadcast.klobuchar = note
            case UtcOffset():
                self.broadcast.utc = note
            case Weather():
                self.weather.add(note, now_ns)

    def site(self, settings: Settings, time_ns: int) -> Site:
        """The receiver's own word fills what the configuration leaves empty."""
        site, receiver = settings.site, self.equipment.at(time_ns).receiver()
        return site._replace(
            receiver_serial=site.receiver_serial or receiver.serial_number,
            receiver_type=site.receiver_type or receiver.model,
            receiver_firmware=site.receiver_firmware or receiver.firmware,
        )

    def changes(self, settings: Settings, after_ns: int, until_ns: int) -> list[Change]:
        periods = self.equipment.changes(after_ns, until_ns)
        return [(each.since_ns, self.site(settings, each.since_ns)) for each in periods]

    def position(self, settings: Settings) -> Position | None:
        return settings.position or self.survey.position()

    def created_utc(self, last_ns: int) -> datetime:
        """A file is dated by its last epoch. The host's clock may say anything, and this way a
        file made again is the same file."""
        return to_calendar(self.broadcast.to_utc_ns(last_ns))
