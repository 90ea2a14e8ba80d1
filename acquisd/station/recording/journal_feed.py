"""Takes the journal through the pipeline, from a checkpoint on."""

from pathlib import Path

import structlog

from acquisd.conditions.condition import Words
from acquisd.products.output import Output
from acquisd.products.pipeline import Pipeline
from acquisd.products.settings import Settings
from acquisd.receivers.stream import StreamDecoder
from acquisd.storage.journal.files import JournalReader, Place, earlier_place, journal_files
from acquisd.storage.journal.week_hints import week_hints
from acquisd.storage.state.records import Checkpoint
from acquisd.storage.state.spool import SpoolFolder

log = structlog.get_logger()

CHUNK_BYTES = 1 << 18
# A decoder remembers a minute at most, which is less than this at 20 Hz.
WARM_UP_BYTES = 8 << 20


class JournalFeed:
    """`saved` moves on with it."""

    def __init__(
        self, settings: Settings, folder: Path, saved: Checkpoint, spool: Path, output: Output
    ) -> None:
        self._folder, self._saved, self.state = folder, saved, saved.pipeline
        self.pipeline = Pipeline(settings, self.state, SpoolFolder(spool), output, live=True)
        self.decoder = StreamDecoder(settings.protocol)
        self._journal_path: tuple[int, Path] | None = None  # of the file with this number
        self._date_hint_ns = settings.date_hint_ns
        self._reader = JournalReader(folder, earlier_place(folder, saved.place, WARM_UP_BYTES))
        for chunk in self._reader.chunks(saved.place, CHUNK_BYTES):
            self.decoder.feed(chunk)
        self.decoder.reset_counts()
        self.decoder.rtcm3.state = saved.rtcm3
        if saved.pending:
            (batch, final), saved.pending = saved.pending, None
            self.pipeline.feed(batch, final=final)

    def close(self) -> None:
        self._reader.close()

    def step(self, end: Place) -> bool:
        """Work through some of the journal before `end`. False if there was nothing left."""
        if chunk := self._reader.read(end, CHUNK_BYTES):
            self._feed(chunk)
        return bool(chunk)

    def flush(self) -> None:
        self._feed(b"", final=True)

    def save(self) -> None:
        """A replay that must outlive a crash stores its checkpoint here."""

    def _feed(self, chunk: bytes, *, final: bool = False) -> None:
        calendar = self._saved.rtcm3.calendar
        self._update_hints()
        had_date, guesses = bool(calendar.now_ms), calendar.guesses
        batch = self.decoder.feed(chunk, final=final)
        if warning := self.decoder.take_warning():
            log.warning(Words("station has a warning", "台站警告"), warning=warning)
        if bool(calendar.now_ms) != had_date or calendar.guesses != guesses:
            # The host's clock had a say, and may say otherwise in a replay. So the dates are
            # stored before any file is published under them.
            self._saved.pending = batch, final
            self.save()
            self._saved.pending = None
        self.pipeline.feed(batch, final=final)

    def _update_hints(self) -> None:
        number, known = self._reader.place.number, self._journal_path
        # Listing is slow, so only for a new file, or one that has been renamed
        if not (known and known[0] == number and known[1].exists()):
            files = [file for file in journal_files(self._folder) if file.number <= number]
            self._journal_path = known = (number, files[-1].path) if files else None
        if known:
            self.decoder.rtcm3.hints = week_hints(known[1], self._date_hint_ns, live=True)
