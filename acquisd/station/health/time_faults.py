"""What a station says of its receiver's time."""

from collections.abc import Iterator, Sequence

from acquisd.conditions.condition import Condition
from acquisd.conditions.stream import JumpHeld, TimeContradicted, TimeJumped, TimeTakenBack
from acquisd.gnss.stretches import JUMP_NS, LONGEST_OUTLASTED_NS, NEVER, FalseStretch, duration_ns
from acquisd.gnss.time import DAY_NS, MINUTE_NS, SECOND_NS, to_calendar
from acquisd.storage.state.records import Checkpoint

# How far a clock may be from the receiver, and still bear it out
CLOCK_TOLERANCE_NS = 2 * MINUTE_NS


def time_faults(
    saved: Checkpoint, false_stretches: Sequence[FalseStretch], host_now_ns: int
) -> Iterator[Condition]:
    timeline = saved.pipeline.timeline
    stretches = timeline.stretches
    if refusal := timeline.refusal:
        yield TimeContradicted(round(refusal.ahead_ns / SECOND_NS))
    if (held := timeline.on_probation) and timeline.last_ns != NEVER:
        yield JumpHeld(_minute(timeline.last_ns), _minute(held.first_ns))
    if not stretches:
        return
    recent = [
        each
        for each in false_stretches
        if 0
        <= timeline.last_ns - (stretches[0].first_ns if each.after_ns == NEVER else each.after_ns)
        < DAY_NS
    ]
    if recent:
        yield taken_back_of([each for each in recent if each.after_ns == recent[-1].after_ns])
    if abs(host_now_ns - timeline.last_ns) <= CLOCK_TOLERANCE_NS + timeline.step_ns:
        return
    explained = {each.after_ns for each in recent}
    for place in reversed(range(1, len(stretches))):
        before_ns, after_ns = stretches[place - 1].last_ns, stretches[place].first_ns
        if duration_ns(stretches[place:]) > LONGEST_OUTLASTED_NS or after_ns == saved.vouched_ns:
            return
        if not (0 < after_ns - before_ns <= JUMP_NS or before_ns in explained):
            yield TimeJumped(_minute(before_ns), _minute(after_ns))
            return


def taken_back_of(false: Sequence[FalseStretch]) -> TimeTakenBack:
    return TimeTakenBack(_minute(false[0].stretch.first_ns), _minute(false[-1].stretch.last_ns))


def _minute(time_ns: int) -> str:
    return f"{to_calendar(time_ns):%Y-%m-%d %H:%M}"
