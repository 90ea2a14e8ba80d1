"""Judges a receiver by its bytes, wherever they were heard."""

from collections import deque
from datetime import UTC, datetime

import numpy as np

from acquisd.gnss.normalising import normalised
from acquisd.gnss.notes import Batch, Note
from acquisd.gnss.observations import Observations
from acquisd.gnss.position import MIN_BAND_SPACING_HZ, fix
from acquisd.gnss.rollover import with_rollovers
from acquisd.gnss.signals import carrier_hz
from acquisd.gnss.time import SECOND_NS, from_calendar, to_calendar
from acquisd.products import setting_checks
from acquisd.products.pipeline import PipelineState
from acquisd.products.settings import Settings
from acquisd.receivers.rtcm3 import WeekHints
from acquisd.receivers.stream import StreamDecoder
from acquisd.station.doctor.findings import Finding

SUBJECTS = ("frames", "frequencies", "ephemerides", "position", "clock")
FEWEST_SATELLITES = 4
CLOCK_TOLERANCE_S = 120
DAMAGED_SHARE = 0.05


class Examination:
    """`state` is what the daemon has learnt, if it is running."""

    def __init__(self, settings: Settings, state: PipelineState) -> None:
        self._settings, self._state = settings, state
        # Every protocol, so that a wrong receiver.protocol can be named
        self._decoder = StreamDecoder("auto", WeekHints(clock_ns=_host_ns(), live=True))
        self._last_ns = 0
        self._notes: deque[Note] = deque(maxlen=10_000)
        self.begin_afresh()

    def begin_afresh(self) -> None:
        """What came before lends its ephemerides, but does not show that the receiver works."""
        self._decoder.reset_counts()
        self._heard_bytes, self._heard_ns = 0, 0
        self._epoch = Observations.of()

    @property
    def has_epoch(self) -> bool:
        return bool(len(self._epoch))

    def hear(self, data: bytes) -> None:
        self._heard_bytes += len(data)
        self._add(self._decoder.feed(data))

    def conclude(self, cause: str | None = None) -> list[Finding]:
        """`cause` is why no receiver was found, if that is known."""
        # RTCM's epochs are held back until the stream gives its date.
        if self._decoder.frames and not self.has_epoch:
            self._add(self._decoder.feed(b"", final=True))
        return self._findings(cause)

    def is_settled(self) -> bool:
        """Whether to listen longer could change nothing for the better."""
        return self.has_epoch and all(
            finding.verdict != "FAILED" or finding.subject in ("frames", "clock")
            for finding in self._findings(None)
        )

    def _findings(self, cause: str | None) -> list[Finding]:
        if not self.has_epoch:
            return [Finding("FAILED", "frames", self._why_no_epoch(cause)), *untried(SUBJECTS[1:])]
        ephemerides = self._ephemerides()
        position = self._position() if ephemerides.verdict == "ok" else untried(("position",))[0]
        return [self._frames(), self._frequencies(), ephemerides, position, self._clock()]

    def _add(self, batch: Batch) -> None:
        batch = with_rollovers(batch, self._settings.week_rollovers)
        batch = normalised(self._state.channels.filled(batch))
        if count := len(batch.observations):
            self._epoch, self._heard_ns = batch.observations.between(count - 1, count), _host_ns()
            self._last_ns = int(self._epoch.time_ns[0])
        # Ephemerides are dated by the epochs, so those that come first have to wait for one.
        self._notes += [note for _, note in batch.notes]
        while self._last_ns and self._notes:
            self._state.facts.learn(self._notes.popleft(), self._last_ns)

    def _why_no_epoch(self, cause: str | None) -> str:
        if self._decoder.frames:
            return (
                "The receiver answers, but sends no observations. Check the antenna and its "
                "cable, and that the receiver is able and set to send raw measurements."
            )
        if cause:
            return cause
        if self._heard_bytes:
            return (
                "Bytes arrive, but no observations. Set receiver.baud to auto, and check that "
                "the receiver is able and set to send raw measurements."
            )
        return "Nothing arrives. Check the receiver's power and cable."

    def _frames(self) -> Finding:
        frames, damaged = self._decoder.frames, self._decoder.damaged_frames
        spoken, wanted = " and ".join(frames), self._settings.protocol
        if wanted not in ("auto", *frames):
            words = f"The receiver speaks {spoken}, not {wanted}. Correct receiver.protocol."
            return Finding("FAILED", "frames", words)
        words = f"{frames.total()} good frames of {spoken}"
        # A few come of opening the port in mid-frame.
        if damaged > 3 + DAMAGED_SHARE * frames.total():
            words += f", and {damaged} damaged. Check the cable, or use a shorter one."
            return Finding("warning", "frames", words)
        return Finding("ok", "frames", f"{words}.")

    def _frequencies(self) -> Finding:
        epoch = self._epoch
        hz = carrier_hz(epoch.signal, epoch.channel)
        is_usable = np.isfinite(hz + epoch.code_m + epoch.phase_cycles)
        satellites = np.unique(epoch.satellite)
        bands = (hz[is_usable & (epoch.satellite == satellite)] for satellite in satellites)
        dual = sum(len(each) > 1 and np.ptp(each) > MIN_BAND_SPACING_HZ for each in bands)
        words = f"{dual} of {len(satellites)} satellites are on two frequencies."
        if dual >= FEWEST_SATELLITES:
            return Finding("ok", "frequencies", words)
        if len(satellites) < FEWEST_SATELLITES:
            cure = "Check the antenna's cable and its view of the sky."
        else:
            cure = "TEC needs two. Check that the antenna and the receiver both take L2 or L5."
        return Finding("FAILED", "frequencies", f"{words} {cure}")

    def _ephemerides(self) -> Finding:
        broadcast, time_s = self._state.facts.broadcast, self._last_ns // SECOND_NS
        satellites = set(self._epoch.satellite.tolist())
        known = sum(bool(broadcast.healthy(satellite, time_s)) for satellite in satellites)
        words = f"The orbits of {known} of {len(satellites)} satellites are known."
        if known >= FEWEST_SATELLITES:
            return Finding("ok", "ephemerides", words)
        cure = (
            "After a cold start they take some minutes: try again. If that does not help, set "
            "the receiver to send ephemerides."
        )
        return Finding("FAILED", "ephemerides", f"{words} {cure}")

    def _position(self) -> Finding:
        facts = self._state.facts
        measured = fix(self._epoch, facts.broadcast) or facts.survey.position()
        if doubt := setting_checks.about_position(self._settings.position, measured):
            return Finding("warning", "position", doubt[0])
        if not (position := measured or self._settings.position):
            words = "It cannot be worked out. Give the antenna open sky, or set station.position."
            return Finding("FAILED", "position", words)
        latitude, longitude, height_m = position.geodetic()
        words = f"Latitude {latitude:.5f}, longitude {longitude:.5f}, height {height_m:.0f} m"
        return Finding("ok", "position", f"{words}, as {'measured' if measured else 'set'}.")

    def _clock(self) -> Finding:
        if doubt := setting_checks.about_date(self._settings, self._last_ns, self._heard_ns):
            return Finding("FAILED", "clock", doubt[0])
        utc_ns = self._state.facts.broadcast.to_utc_ns(self._last_ns)
        words = f"The receiver says {to_calendar(utc_ns):%Y-%m-%d %H:%M} UTC"
        if abs(utc_ns - self._heard_ns) < CLOCK_TOLERANCE_S * SECOND_NS:
            return Finding("ok", "clock", f"{words}, and this machine agrees.")
        words += (
            f", this machine {to_calendar(self._heard_ns):%Y-%m-%d %H:%M}. Files go by the "
            "receiver, but encrypted logins need this machine's date. If that is the wrong one, "
            "run: sudo timedatectl set-ntp true"
        )
        return Finding("warning", "clock", words)


def untried(subjects: tuple[str, ...]) -> list[Finding]:
    return [Finding("skipped", subject, "Mend the failure above first.") for subject in subjects]


def _host_ns() -> int:
    return from_calendar(datetime.now(UTC).replace(tzinfo=None))
