"""From a seed, the steps of two or three days at a station. Each names a method of the runner.

Left out is only what no program could know from the bytes:

- A false stretch that the stream never takes back, or does not outlast before its next jump. The
  true epochs after it could as well be the false ones.
- A self-consistent stretch that is behind, and longer than the true run before it. As the first
  epochs it looks just like a real gap, and later just like time's return from a false jump.
- A crash between the open journal file's deletion and the next sync, which leaves no bytes.
"""

import random
from typing import NamedTuple

EPOCH_S = 120
HOUR, DAY, WEEK = 30, 720, 5040  # like all times here, in epochs
ROLLOVER = 1024 * WEEK
FIRST_MIDNIGHT = 6 * HOUR  # after the stream's origin
OFFSETS = (10 * HOUR, -10 * HOUR, DAY, -DAY, ROLLOVER, -ROLLOVER, 3000 * WEEK + DAY)
FALSE_LENGTHS = (1, 3, 5, 5, 15, 15, 15, 40, 70)
MAKES = ("novatel", "sbf", "ubx")
DAMAGES = ("flipped", "zeroed", "cut", "deleted", "unwritable")
WORKING_FILES = ("spool", "spool", "checkpoint", "checkpoint", "any", "any", "all", "catalogue")
BAD_FILES = ("year 9999", "year 1000", "negative", "partial", "foreign", "garbage")
STANDING_FAULTS = ("typo", "floor", "hanging share")


class Step(NamedTuple):
    action: str
    values: dict

    def __str__(self):
        return f"{self.action}({', '.join(f'{k}={v!r}' for k, v in self.values.items())})"


def plan(seed):
    return _Planner(seed).whole()


class _Planner:
    def __init__(self, seed):
        self._chance, self._steps = random.Random(seed), []
        self._now = self._true_run = self._shift_hours = 0
        self._standing = set()

    def whole(self):
        chance = self._chance
        self._now = chance.randrange(HOUR, FIRST_MIDNIGHT - 10)
        self._make = chance.choice(MAKES)
        self._add("install", at=self._now, make=self._make, days=chance.choice((None, None, 1, 2)))
        if chance.random() < 0.25:
            self._false_stretch()
        self._hours_of_trouble()
        weeks = chance.choice((0, 0, 0, 1, 4))
        self._gap(max(self._now + HOUR, weeks * WEEK + chance.randrange(12 * HOUR, 29 * HOUR)))
        self._hours_of_trouble()
        for fault in sorted(self._standing):
            self._add("end", fault=fault)
        # A quiet run over one more midnight ends every day that had a fault.
        midnight = self._now + 45 + (FIRST_MIDNIGHT - self._now - 45) % DAY
        self._gap(midnight - 40)
        for epochs in (20, 21, 9):
            self._add("send", epochs=epochs)
        return self._steps

    def _add(self, action, **values):
        self._steps.append(Step(action, values))

    def _gap(self, until):
        self._add("gap", epochs=until - self._now, clock_runs=self._chance.random() < 0.5)
        self._now, self._true_run = until, 0

    def _hours_of_trouble(self):
        chance, until = self._chance, self._now + self._chance.randrange(3 * HOUR, 5 * HOUR)
        while self._now < until:
            draw = chance.random()
            if draw < 0.3:
                self._false_stretch()
            elif draw < 0.38:
                self._gap(self._now + chance.randrange(5, 2 * HOUR))
            self._true_epochs(chance.randrange(10, 50))

    def _false_stretch(self):
        chance = self._chance
        while True:
            offset, length = chance.choice(OFFSETS), chance.choice(FALSE_LENGTHS)
            other_sky = chance.random() < 0.5
            # Ephemerides count weeks modulo 1024, so they bear out a tag that is 1024 weeks off.
            is_consistent = other_sky or offset == -ROLLOVER
            if offset > 0 or not is_consistent or length + 10 <= self._true_run:
                break
        self._add("misdate", offset=offset, other_sky=other_sky)
        self._epochs(length)
        self._add("redate")
        if chance.random() < 0.3:
            self._gap(self._now + chance.choice((5, 20, 45)))
        self._true_run = 0
        self._true_epochs(length + 10)  # a crash loses up to three

    def _true_epochs(self, count):
        self._epochs(count)
        self._true_run += count

    def _epochs(self, count):
        chance = self._chance
        self._now += count
        while count:
            epochs = min(count, chance.randrange(8, HOUR + 1))
            count -= epochs
            draw = chance.random()
            if draw < 0.16:
                sync = chance.choice((1, 2, chance.randrange(3, 12), chance.randrange(3, 40)))
                self._add("send_and_crash", epochs=epochs, sync=sync, power_cut=draw < 0.09)
            elif draw < 0.2:
                self._add(
                    "send_to_bad_disk", epochs=epochs, error=chance.choice(("ENOSPC", "EROFS"))
                )
            else:
                self._add("send", epochs=epochs)
            if chance.random() < 0.6:
                self._mishap()

    def _mishap(self):
        chance = self._chance
        weights = {
            "damage": 6, "standing": 5, "shift_names": 2, "reload": 2, "restart": 1,
            "delete_journal": 1, "swap": 1, "drop_bad_file": 2, "kill_hub": 1,
        }  # fmt: skip
        match action := chance.choices(list(weights), list(weights.values()))[0]:
            case "damage":
                files, how = chance.choice(WORKING_FILES), chance.choice(DAMAGES)
                stopped = chance.random() < 0.5
                if files == "catalogue":  # SQLite keeps no checksums, and writes past the seam
                    how, stopped = chance.choice(("zeroed", "deleted")), True
                self._add(action, files=files, how=how, stopped=stopped, dice=chance.randrange(999))
            case "standing":
                fault = chance.choice(STANDING_FAULTS)
                if fault in self._standing:
                    self._add("end", fault=fault)
                else:
                    self._add("begin", fault=fault, reload=fault != "typo" or chance.random() < 0.5)
                self._standing ^= {fault}
            case "shift_names":
                # A small step back gives the coming hours names that are taken.
                back = max(self._shift_hours - chance.choice((1, 2)), -12)
                self._shift_hours = chance.choice((0, 8, back, back))
                self._add(action, hours=self._shift_hours)
            case "swap":
                self._make = chance.choice([make for make in MAKES if make != self._make])
                self._add(action, make=self._make)
            case "drop_bad_file":
                self._add(action, kind=chance.choice(BAD_FILES))
            case _:
                self._add(action)
