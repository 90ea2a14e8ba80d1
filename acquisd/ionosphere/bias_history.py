"""Two passes: the first notes the biases as they are learnt, and the second looks ahead to them."""

from bisect import bisect_left, bisect_right

from acquisd.gnss.time import DAY_S
from acquisd.ionosphere.calibration import Biases
from acquisd.ionosphere.supervision import SupervisedCalibration

# The filter remembers about twice as long, so that a day lies in the middle of what it knows.
LOOK_AHEAD_S = 3 * DAY_S


class BiasHistory:
    def __init__(self) -> None:
        self.begin()

    def begin(self) -> None:
        """The first pass starts, or starts again."""
        self.is_complete = False
        # For each receiver: when it came, and its biases at the end of each day and at its own
        self._since_s: list[int] = []
        self._biases: list[list[Biases]] = []
        self._before_break: tuple[int, Biases] | None = None
        self._changes_s: set[int] = set()
        self._was_jumping = False

    def note(self, calibration: SupervisedCalibration) -> None:
        """After each step of the first pass."""
        main, challenger = calibration.main, calibration.challenger
        known = self._biases[-1] if self._biases else []
        has_jumped, self._was_jumping = self._was_jumping, calibration.jumping
        if known and 1 in (main.slots_seen, challenger and challenger.slots_seen):
            self._before_break = main.time_s, known[-1]
        if known and calibration.jumping:
            return  # its biases are of neither side
        if calibration.last_change_s == main.time_s and self._before_break and not has_jumped:
            # It is known only now, and what was learnt since the break was learnt wrongly.
            since_s, last = self._before_break
            known[:] = [*(each for each in known if each.time_s < last.time_s), last]
            self._add_receiver(since_s)
        elif not known or has_jumped or main.slots_seen == 1:
            self._add_receiver(main.time_s)
        if calibration.last_change_s == main.time_s:
            self._changes_s.add(self._since_s[-1])
        known = self._biases[-1]
        if known and known[-1].time_s // DAY_S == main.time_s // DAY_S:
            known.pop()
        known.append(main.learnt_biases())

    def foresee(self, calibration: SupervisedCalibration, time_s: int) -> Biases | None:
        """In the second pass: the biases to take up before this step, if any."""
        ahead, taken = self._ahead_of(time_s), self._ahead_of(calibration.main.time_s)
        return None if ahead is taken else ahead

    def is_change(self, time_s: int) -> bool:
        return time_s in self._changes_s

    def _add_receiver(self, since_s: int) -> None:
        self._since_s.append(since_s)
        self._biases.append([])

    def _ahead_of(self, time_s: int) -> Biases | None:
        if not (receivers := bisect_right(self._since_s, time_s)):
            return None
        known, day = self._biases[receivers - 1], (time_s + LOOK_AHEAD_S) // DAY_S
        return known[min(bisect_left(known, day, key=lambda b: b.time_s // DAY_S), len(known) - 1)]
