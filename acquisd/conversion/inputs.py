"""Saved files of any kind as one stream of batches, in order of time."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from copy import copy
from pathlib import Path
from typing import TYPE_CHECKING, Self

from acquisd.conditions.condition import Saying
from acquisd.conditions.inputs import InputCut, InputsPassedOver, InputUnusable
from acquisd.conversion.merging import Source, dated, merged, with_notes
from acquisd.conversion.navigation_inputs import also_behind, navigation_notes
from acquisd.conversion.recognising import InputFile, recognised, reported_kind
from acquisd.errors import FormatError
from acquisd.files.archives import Spool
from acquisd.files.compression import DamagedError
from acquisd.files.saved_file import SavedFile, Unread, failure, listed, shown
from acquisd.files.trees import files_in
from acquisd.files.unpacking import PEEK_BYTES, Warn, chunks_of, ignore
from acquisd.formats.rinex.observation_header import FileHeader
from acquisd.formats.rinex.observation_reader import ObservationReader
from acquisd.gnss.indices import Indices
from acquisd.gnss.ledger import Ledger
from acquisd.gnss.notes import Batch, Note
from acquisd.gnss.observations import Observations
from acquisd.gnss.time import SECOND_NS
from acquisd.gnss.timeline import Timeline
from acquisd.products.configured_equipment import Configured
from acquisd.storage.journal import equipment_record
from acquisd.storage.journal.place import Place
from acquisd.storage.journal.week_hints import UNIX_EPOCH_NS, journal_number, week_hints

if TYPE_CHECKING:
    from acquisd.receivers.rtcm3 import WeekHints

Flow = Iterator[tuple[Batch, bool]]  # each batch, and whether it is the last


class Failure(str):
    """A warning that data were lost with a file. The rest is converted, and then the run fails."""


class NothingToConvertError(FormatError):
    def __init__(self, lines: list[str], described: list[dict[str, str]]) -> None:
        super().__init__("\n".join(lines))
        self.described = described


class Inputs:
    """A folder or an archive stands for the files in it. Archives are unpacked inside `out`."""

    def __init__(self, paths: Sequence[Path], warn: Warn, out: Path | None = None) -> None:
        self.warn = warn
        self.week_rollovers = 0  # as the pipeline will add them
        self.ledger = Ledger()  # each reading counts into it
        self._spool: Spool | None = Spool(out)
        self._found = list(recognised(files_in(paths, out), self._spool, out))
        self._sort_in([each for each in self._found if isinstance(each, InputFile)])
        told = _told([each for each in self._found if isinstance(each, Unread)])
        if not (self.has_epochs() or self.ismr):
            is_explained = any(isinstance(warning, Failure) for warning in told)
            lack = "Nothing was converted." if is_explained else "No observations were found."
            if self._navigation:
                lack = (
                    f"{self._navigation[0]} is a navigation file: it holds orbits, and no "
                    "observations. Name the station's observation file as well."
                )
            raise NothingToConvertError([*told, lack], self.described())
        for warning in told:
            warn(warning)

    def _sort_in(self, files: list[InputFile]) -> None:
        # So that the order in which files are named changes nothing
        self.files = sorted(files, key=lambda each: (each.first_ns, each.path))
        self.paths = [each.path for each in files]
        self.streams = [each.file for each in files if each.kind == "stream"]
        self.ismr = [each.file for each in files if each.kind == "ismr"]
        self.recorded = self._record_beside_journal()
        self._navigation = [each.file for each in self.files if each.kind == "rinex-navigation"]
        self._observations = [each for each in self.files if each.kind == "rinex-observation"]
        self._last_indices: list[tuple[int, Note]] = []  # those after a stream's last epoch

    def of_station(self, files: list[InputFile]) -> Self:
        """These files and all the navigation. It can be sent to a forked process."""
        part = copy(self)
        part._spool, part._found, part.ledger, part.warn = None, [], Ledger(), ignore
        part._sort_in(files + [each for each in self.files if each.kind == "rinex-navigation"])
        return part

    def described(self) -> list[dict[str, str]]:
        """Each input's path and kind, whether or not it is used."""
        return [{"path": shown(each.path), "kind": reported_kind(each)} for each in self._found]

    def _record_beside_journal(self) -> tuple[Configured, ...]:
        """If the streams are a station's journal, where it lies: its configured equipment."""
        paths = [file.path for file in self.streams if not file.member]
        if not (paths and _in_one_folder(self.streams) and all(map(journal_number, paths))):
            return ()
        folder = paths[0].resolve().parent
        try:
            return equipment_record.read(folder.parent) if folder.name == "raw" else ()
        except (FormatError, OSError) as error:
            self.warn(*_told([failure(folder.with_name(equipment_record.NAME), error)]))
            return ()

    def has_epochs(self) -> bool:
        return bool(self._observations or self.streams)

    def is_worth_reading_ahead(self) -> bool:
        """Not for one file and its orbits: sending those back costs as much as reading them."""
        return len(self.paths) - len(self._navigation) > 1

    def header(self) -> FileHeader:
        """That of the earliest RINEX observation file, or an empty one."""
        return self._observations[0].header if self._observations else FileHeader()

    def batches(self, protocol: str = "auto", date_hint_ns: int | None = None) -> Flow:
        """The hint is for a stream that does not give its week."""
        streams, self._last_indices = self.streams, []
        if all(journal_number(file.path) for file in streams) and _in_one_folder(streams):
            # A journal's order is known, and its dates may be false.
            streams = sorted(streams, key=lambda file: (journal_number(file.path), file.path))
        elif len(streams) > 1:
            streams = sorted(streams, key=lambda file: _first_ns(file, protocol, date_hint_ns))
        decoded = self._decoded(streams, protocol, date_hint_ns)
        if not (self._observations or self._navigation):
            yield from decoded
            return
        # A receiver's own bytes come first: they say more than RINEX made from them.
        sources = [Source(0, self._believed(decoded, "The receiver's data"))]
        for each in self._observations:
            batches = self._believed(self._read(each.file), str(each.file))
            sources.append(Source(each.first_ns, batches))
        for batch in with_notes(merged(sources, self.ledger), self._dated_notes()):
            yield batch, False
        yield Batch(Observations.of(), self._last_indices), True

    @contextmanager
    def _sparing_the_others(self, file: SavedFile) -> Iterator[None]:
        try:
            yield
        except (FormatError, OSError) as error:
            self.warn(*_told([failure(file.path, error)]))

    def _dated_notes(self) -> Iterator[tuple[int, Note]]:
        for file in self._navigation:
            with self._sparing_the_others(file):
                notes = navigation_notes(file, self.ledger, self.warn)
                yield from also_behind(dated(notes), self.week_rollovers)

    def _read(self, file: SavedFile) -> Flow:
        reader, last = ObservationReader(self.ledger), Batch(Observations.of(), [])
        with self._sparing_the_others(file):
            for chunk in chunks_of(file, self.warn, checked=True):
                yield reader.feed(chunk), False
            last = reader.feed(b"", final=True)
        yield last, True
        for remark in reader.remarks():
            self.warn(f"{file}: {remark}")

    def _decoded(self, files: Sequence[SavedFile], protocol: str, date_hint_ns: int | None) -> Flow:
        if not files:
            return
        # Late, as RINEX input needs no decoder
        from acquisd.receivers.stream import StreamDecoder
        from acquisd.receivers.unread_measurements import in_input, instead_of_observations

        # One decoder for all, since a frame may begin in one file of a journal and end in the next.
        decoder = StreamDecoder(protocol)
        decoder.ledger = self.ledger
        marker = equipment_record.Marker(self.recorded)
        for file in files:
            place = Place(journal_number(file.path))
            frames = decoder.frames.total()
            decoder.rtcm3.hints = _week_hints(file, date_hint_ns)
            with self._sparing_the_others(file):
                try:
                    for chunk in chunks_of(file, self.warn):
                        yield marker.decoded(decoder, chunk, place), False
                        place = Place(place.number, place.offset_bytes + len(chunk))
                except DamagedError:  # each frame has a checksum of its own
                    self.warn(str(InputCut(str(file))))
            if decoder.frames.total() == frames and len(self.paths) > 1:
                self.warn(f"{file} holds nothing that acquisd reads.")
        yield decoder.feed(b"", final=True), True
        if warning := decoder.take_warning():
            self.warn(str(warning))
        for remark in decoder.rtcm3.state.remarks():
            self.warn(str(remark))
        if decoder.damaged_frames:
            self.warn(f"{decoder.damaged_frames} damaged messages were skipped.")
        is_empty = not (self.ledger.read or self._observations or warning)
        if is_empty and (reasons := instead_of_observations(decoder.unused_messages)):
            raise FormatError(" ".join(["No observations were found.", *map(str, reasons)]))
        for unread in in_input(decoder.unused_messages, decoder.unread.ever_lost()):
            self.warn(str(unread))

    def _believed(self, flow: Flow, name: str) -> Iterator[Batch]:
        """Merging goes by time, so one wild date would hold up a source or hurry the others."""
        timeline = Timeline()
        for batch, final in flow:
            believed = timeline.sift(batch, self.ledger, final=final)
            # Merging keeps only the notes that precede an epoch.
            last = (note for n, note in believed.notes if n == len(believed.observations))
            self._last_indices += [(0, note) for note in last if isinstance(note, Indices)]
            yield believed
        if dropped := timeline.repeated_epochs + timeline.wild_epochs:
            self.warn(
                f"{name}: {dropped} epochs were repeated or had a false date, and were dropped."
            )


def _told(unread: list[Unread]) -> list[str]:
    """A line for each kind of stray, and one for each failure."""
    strays: dict[Saying, list[Path]] = {}
    failures: list[str] = []
    for path, reason, is_failure in unread:
        if is_failure:
            failures.append(Failure(InputUnusable(shown(path), reason)))
        else:
            strays.setdefault(reason, []).append(path)
    return [str(InputsPassedOver(listed(paths), why)) for why, paths in strays.items()] + failures


def _in_one_folder(files: Iterable[SavedFile]) -> bool:
    return len({file.path.parent for file in files}) == 1


def _week_hints(file: SavedFile, date_hint_ns: int | None) -> "WeekHints":
    hints = week_hints(file.path, date_hint_ns)
    if file.member:
        hints.clock_ns = int(file.member.modified_s) * SECOND_NS + UNIX_EPOCH_NS
    return hints


def _first_ns(file: SavedFile, protocol: str, date_hint_ns: int | None) -> int:
    from acquisd.receivers.stream import StreamDecoder

    decoder, timeline = StreamDecoder(protocol, _week_hints(file, date_hint_ns)), Timeline()
    with suppress(FormatError, OSError):  # told when the file is read
        for chunk in chunks_of(file, ignore, PEEK_BYTES):
            if len(believed := timeline.sift(decoder.feed(chunk), Ledger()).observations):
                return int(believed.time_ns[0])
    believed = timeline.sift(decoder.feed(b"", final=True), Ledger(), final=True).observations
    return int(believed.time_ns[0]) if len(believed) else 0
