"""What the station has learnt from its stream, and every product may use."""

from dataclasses import dataclass, field
from datetime import datetime

from acquisd.formats.rinex.header import Site
from acquisd.gnss.broadcast import Broadcast
from acquisd.gnss.ephemeris import GlonassEphemeris, KeplerEphemeris, Klobuchar, UtcOffset
from acquisd.gnss.geometry import Position
from acquisd.gnss.notes import LeapSeconds, Note, ReceiverInfo, Weather
from acquisd.gnss.position import Survey
from acquisd.gnss.time import SECOND_NS, to_calendar
from acquisd.products.settings import Settings
from acquisd.products.weather import WeatherLog


@dataclass
class StationFacts:
    broadcast: Broadcast = field(default_factory=Broadcast)
    survey: Survey = field(default_factory=Survey)
    receiver: ReceiverInfo = field(default_factory=ReceiverInfo)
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
            case ReceiverInfo():
                pairs = zip(note, self.receiver, strict=True)
                self.receiver = ReceiverInfo(*(new.strip() or old for new, old in pairs))

    def site(self, settings: Settings) -> Site:
        """The receiver's own word fills what the configuration leaves empty."""
        site = settings.site
        return site._replace(
            receiver_serial=site.receiver_serial or self.receiver.serial_number,
            receiver_type=site.receiver_type or self.receiver.model,
            receiver_firmware=site.receiver_firmware or self.receiver.firmware,
        )

    def position(self, settings: Settings) -> Position | None:
        return settings.position or self.survey.position()

    def created_utc(self, last_ns: int) -> datetime:
        """A file is dated by its last epoch. The host's clock may say anything, and this way a
        file made again is the same file."""
        return to_calendar(self.broadcast.to_utc_ns(last_ns))
