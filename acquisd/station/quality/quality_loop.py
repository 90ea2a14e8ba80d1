"""The daemon's task that keeps the daily quality up to date. It sleeps until a day closes."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

import structlog

from acquisd import heap
from acquisd.conditions.condition import Condition, Saying, Words, quoted
from acquisd.conditions.kept_quality import QualityHistoryLost, QualityNotKept
from acquisd.conversion.quality_apart import Job, UnmeasurableError, measured_apart
from acquisd.errors import saying_of
from acquisd.gnss.stretches import FalseStretch
from acquisd.gnss.time import DAY_NS, from_calendar, span_start, to_calendar
from acquisd.products.settings import Settings
from acquisd.quality.day import DayQuality
from acquisd.station.quality import judging
from acquisd.station.quality.closed_days import ClosedDay, Progress, closed_days
from acquisd.station.quality.stored_days import History, QualityFolder
from acquisd.station.recording.archiver import Archiver
from acquisd.storage import durable
from acquisd.storage.data_folder import try_writing
from acquisd.tasks import Backoff, Fault, Worker, wait_at_most

log = structlog.get_logger()

# Two days at 20 Hz on a small computer
MAX_CPU_S = 7200
HISTORY_PATIENCE_S = 1
# Between tries that each cost a replay
FIRST_REST_S, LONGEST_REST_S = 10, 3600


async def first_history(data_dir: Path) -> History | None:
    """Before there is a status, so that a restart never shows a moment's all-clear."""
    with suppress(OSError):
        read = QualityFolder(data_dir).read_history
        return await Worker().call(read, HISTORY_PATIENCE_S, TimeoutError())
    return None


class QualityLoop:
    def __init__(self, data_dir: Path, history: History | None) -> None:
        self._data_dir, self._folder = data_dir, QualityFolder(data_dir)
        self._history = self._written = history
        self._normal_since = ""
        self._standing: tuple[Condition, ...] = ()
        self.latest: dict[str, Any] | None = None  # for the status
        self._news: tuple[Settings, Progress] | None = None
        self._seen: object = None
        self._wake, self._is_idle = asyncio.Event(), asyncio.Event()
        # By date and epochs, the days that gave nothing, and why
        self._given_up: dict[tuple[str, int], Saying | None] = {}
        self._has_measured = False  # in this pass
        self._fault = Fault(Words("daily quality", "每日数据质量"), str(self._folder.path))

    def configure(self, normal_since: str | None) -> None:
        self._normal_since = normal_since or ""
        self._show(self._history)
        self._look_again()

    def follow(self, archiver: Archiver | None, settings: Settings) -> None:
        """Called after each of the pipeline's turns, so it is quick."""
        if not archiver or archiver.is_rebuilding:
            self._seen = None  # a day may be mended
            return
        saved, state, false = archiver.saved, archiver.state, archiver.false_times.stretches
        if not state.epochs or saved.days_reconciled != state.days_closed:
            return
        until_ns = span_start(state.last_ns, DAY_NS) + DAY_NS * (DAY_NS not in state.open_spans_ns)
        if (seen := (until_ns, state.days_closed, len(false))) != self._seen:
            progress = Progress(archiver.place, list(saved.runs), until_ns, list(false))
            self._seen, self._news = seen, (settings, progress)
            self._look_again()

    def conditions(self) -> list[Condition | None]:
        lost = None if self._history else QualityHistoryLost()
        return [*self._standing, self._fault.condition or lost]

    def page_data(self) -> list[dict[str, Any]]:
        days = judging.shown_days(self._history or History())[-judging.KEPT_DAYS :]
        since = judging.past_begins(days, self._normal_since)
        return [
            day.figures
            | {
                "verdict": day.verdict.value,
                "is_before_normal": day.date < since <= days[-1].date,
                "departures": [{"en": c.text(), "zh": c.text("zh")} for c in day.departures[:3]],
            }
            for day in days
        ]

    async def run(self) -> None:
        backoff, rest_s = Backoff(), FIRST_REST_S
        while True:
            self._wake.clear()
            self._has_measured = False
            reason = None
            try:
                await self._catch_up()
            except Exception as error:  # nothing here may stop the recording
                reason = saying_of(error) if isinstance(error, OSError) else quoted(repr(error))
                self._fault.report(QualityNotKept(reason))
            if not self._wake.is_set():
                self._is_idle.set()
            if not reason:
                rest_s = FIRST_REST_S
                await self._wake.wait()
            elif self._has_measured:
                await wait_at_most(self._wake, rest_s)
                rest_s = min(2 * rest_s, LONGEST_REST_S)
            else:
                await backoff.wait(self._wake)

    async def finish(self) -> None:
        """Returns when each closed day has been tried."""
        self._look_again()
        await self._is_idle.wait()

    def _look_again(self) -> None:
        self._is_idle.clear()
        self._wake.set()

    async def _catch_up(self) -> None:
        history = self._history or await asyncio.to_thread(self._history_again)
        if history.normal_since != (since := self._normal_since):
            first_date = min(filter(None, [since, history.normal_since]))
            history = await self._judged(first_date, history._replace(normal_since=since))
        await self._keep(history)
        last_reason = None
        if self._news:
            settings, progress = self._news
            days = await asyncio.to_thread(closed_days, self._data_dir, progress)
            history = await self._without_false_days(history, progress.false_stretches)
            for day in days:
                if await asyncio.to_thread(self._is_due, day, history):
                    history = await self._measure(day, history, settings, progress)
            if days:
                last_date = _date_of(days[-1])
                last_reason = self._given_up.get((last_date, days[-1].epochs))
                history = history._replace(latest=last_date)
            await self._keep(history)
            dates = set(map(_date_of, days))
            self._given_up = {key: why for key, why in self._given_up.items() if key[0] in dates}
        if last_reason:
            self._fault.report(QualityNotKept(last_reason))
        else:
            self._fault.clear()

    def _history_again(self) -> History:
        if history := self._folder.read_history():  # it was only slow to come
            return history
        found = filter(None, map(self._folder.read_day, self._folder.dates()))
        days = [day for day, _ in found]
        history = History(days, days[-1].date if days else "", self._normal_since)
        return judging.judged_from("", history, self._quality_of)

    async def _without_false_days(self, history: History, false: Sequence[FalseStretch]) -> History:
        """What is left of a day with a time that has since been taken back is measured anew."""
        spoilt = [d.date for d in history.days if _false_in(d.date, false) != d.false_stretches]
        if not spoilt:
            return history
        sound = [day for day in history.days if day.date not in spoilt]
        return await self._judged(spoilt[0], history._replace(days=sound))

    def _is_due(self, day: ClosedDay, history: History) -> bool:
        """Fewer epochs, after retention, would only make it worse."""
        date = _date_of(day)
        kept = next((each for each in history.days if each.date == date), None)
        is_kept = kept and kept.epochs >= day.epochs and self._folder.has_day(date)
        return not is_kept and (date, day.epochs) not in self._given_up

    async def _measure(
        self, day: ClosedDay, history: History, settings: Settings, progress: Progress
    ) -> History:
        date = _date_of(day)
        await asyncio.to_thread(self._try_folder)
        self._has_measured = True
        arguments = replace(settings, biases=None), self._data_dir, day, progress.place
        job = Job("acquisd.station.quality.replaying:measure", arguments)
        try:
            content, reason = await measured_apart(job, MAX_CPU_S), None
        except UnmeasurableError as error:
            content, reason = None, saying_of(error)
            log.warning(Words("day not measured", "该日质量未能计算"), day=date, reason=reason)
        if not content:
            self._given_up[date, day.epochs] = reason
            return history
        false_stretches = _false_in(date, progress.false_stretches)
        content |= {"epochs": day.epochs, "false_stretches": false_stretches}
        new = await asyncio.to_thread(self._folder.write_day, content)
        days = sorted([new, *(d for d in history.days if d.date != date)], key=lambda d: d.date)
        history = history._replace(days=days, latest=max(history.latest, date))
        await self._keep(history := await self._judged(date, history))
        log.info(Words("daily quality kept", "每日数据质量已保存"), day=date)
        return history

    def _try_folder(self) -> None:
        """A disk that takes nothing is not worth a replay."""
        durable.ensure_folder(self._folder.path)
        try_writing(self._folder.path)

    async def _judged(self, first_date: str, history: History) -> History:
        history = await asyncio.to_thread(
            judging.judged_from, first_date, history, self._quality_of
        )
        heap.return_freed_memory()
        return history

    def _quality_of(self, date: str) -> DayQuality | None:
        found = self._folder.read_day(date)
        return found[1] if found else None

    async def _keep(self, history: History) -> None:
        """It is shown even if the disk refuses it."""
        history, written = judging.pruned(history), self._written
        try:
            # A station without a day has no folder yet.
            if history != written and (history.days or not written or written.days):
                await asyncio.to_thread(self._folder.write_history, history)
                self._written = history
        finally:
            self._show(history)

    def _show(self, history: History | None) -> None:
        self._history, days = history, judging.shown_days(history or History())
        self.latest = days[-1].figures | {"verdict": days[-1].verdict.value} if days else None
        self._standing = judging.standing_departures(history or History(), self._normal_since)


def _date_of(day: ClosedDay) -> str:
    return to_calendar(day.start_ns).date().isoformat()


def _false_in(date: str, false: Sequence[FalseStretch]) -> int:
    start_ns = from_calendar(datetime.fromisoformat(date))
    return sum(each.stretch.overlaps(start_ns, start_ns + DAY_NS) for each in false)
