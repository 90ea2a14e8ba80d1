"""One set-up of one receiver: ask, plan, order, and correct the plan by what arrives."""

from collections.abc import Iterable
from dataclasses import replace

from acquisd.conditions.condition import Words
from acquisd.config.receiver import Receiver
from acquisd.receivers.commands import Command
from acquisd.receivers.line_plan import (
    BITS_PER_BYTE,
    FULL_SKY_SIGNALS,
    ROOMY_LOAD,
    SAFE_BAUD,
    Demand,
    Plan,
    plan_for,
    speed_for,
)
from acquisd.receivers.set_up import Log, SetUp
from acquisd.receivers.traffic import Traffic
from acquisd.station.link.commanding import Commander, Failure
from acquisd.station.link.dialogue import Dialogue
from acquisd.station.link.line import SAMPLE_S, Experience, Line

CORRECTIONS = 3
BACKLOG_BYTES = 1 << 15  # the most that a receiver is taken to hold for a port
SLOWEST_REFUSED_MS = 1000  # a receiver that refuses this rate refuses the message


def numbered(commands: Iterable[str]) -> list[tuple[Words, str]]:
    """An operator's commands go by their numbers, since one may hold a password."""
    return [
        (Words(f"item {n} of receiver.commands", f"receiver.commands 的第 {n} 条"), text)
        for n, text in enumerate(commands, 1)
    ]


class Fitting:
    def __init__(
        self,
        dialogue: Dialogue,
        receiver: Receiver,
        protocol: str,
        set_up: SetUp,
        experience: Experience,
        *,
        is_answered: bool,
    ) -> None:
        self._dialogue, self._protocol, self._experience = dialogue, protocol, experience
        self.set_up, self.rate_hz = set_up, receiver.rate
        self.line = Line(dialogue, receiver, set_up, experience)
        self.commander = Commander(dialogue, set_up.marker(), is_answered=is_answered)
        own = numbered(receiver.commands)
        self._logins = [each for each in own if set_up.is_a(set_up.LOGIN, each[1])]
        self._saves = [each for each in own if set_up.is_a(set_up.SAVES, each[1])]
        self._settings = [each for each in own if each not in self._logins + self._saves]
        self._wanted_ms = 1000 // receiver.rate
        self._flowing_log: Log | None = None
        self._refused: set[tuple[Log, int]] = set()
        self._others: set[str] = set()
        self._has_counted = False

        self.has_answered = False  # to the survey; an overloaded line may lose later answers
        self.traffic = Traffic()
        self.plan: Plan | None = None  # None too if the receiver refused all that was tried
        self.stopped: set[str] = set()
        self.failures: list[Failure] = []
        self.observation_failure: Failure | None = None
        self.own_failures: list[Failure] = []

    async def run(self) -> None:
        set_up, commander = self.set_up, self.commander
        first_traffic = await self.line.traffic(self._protocol)
        if self.line.is_full:
            first_traffic = await self._make_room(first_traffic)
        is_late = set_up.GREETING.answer_in and set_up.GREETING.answer_in(
            bytes(self._dialogue.sample)
        )
        if commander.is_answered or is_late or self.line.is_full:
            await commander.get_in_step()
        await self._send_own(self._logins)
        await self._survey()
        self._note(first_traffic)
        await self._raise_speed()
        await self._count_signals()
        if self.line.lost_at_baud:
            return
        # These come in bursts, which would push observations out of the receiver's buffer.
        self.failures = await commander.carry_out(set_up.extras(), paced=True)
        await self._observe()
        if await self._send_own(self._settings):
            await self._survey()
        await self.verify()
        if self.traffic.times_ms and not self._experience.has_saved:
            self._experience.has_saved = await self._send_own(self._saves)

    async def verify(self) -> None:
        for _ in range(CORRECTIONS):
            if not (plan := self.plan) or self.line.lost_at_baud:
                return
            least_s = max(SAMPLE_S, 2.2 * plan.interval_ms / 1000)
            self._note(await self.line.traffic(self._protocol, least_s))
            if not (self.commander.is_answered and self._needs_correction(plan)):
                self.plan = plan._replace(load=self._load_of(plan))
                return
            await self._observe()

    def demand(self) -> Demand:
        set_up, traffic = self.set_up, self.traffic
        is_losing = traffic.has_gaps() or (self.plan and not traffic.logs)
        buffer_bytes = 0 if is_losing else set_up.BUFFER_BYTES
        signals = self._experience.signals
        return Demand(signals, set_up.NAVIGATION_BYTES_S, traffic.other_bytes_s, buffer_bytes)

    async def _make_room(self, traffic: Traffic) -> Traffic:
        """On a full line, answers would come late or not at all."""
        set_up, names = self.set_up, traffic.logs or {self.set_up.LOGS[0].name}
        if traffic.other_bytes_s * BITS_PER_BYTE > ROOMY_LOAD * (self.line.baud or 0):
            self.stopped, traffic = set(traffic.others), replace(traffic, other_bytes_s=0)
        unawaited = Commander(self._dialogue, set_up.marker(), is_answered=False)
        await unawaited.carry_out(set_up.stop({*names, *self.stopped}))
        await self._dialogue.until_idle(
            BACKLOG_BYTES * BITS_PER_BYTE / (self.line.baud or SAFE_BAUD)
        )
        return traffic

    def _load_of(self, plan: Plan) -> float:
        return self.demand().load(plan.log, plan.interval_ms, self.line.baud)

    async def _send_own(self, commands: list[tuple[Words, str]]) -> bool:
        self.own_failures += await self.commander.carry_out(self.set_up.own(*c) for c in commands)
        return bool(commands)

    async def _survey(self) -> None:
        if self.commander.is_answered:
            self.has_answered = True
            await self.commander.carry_out(self.set_up.survey())
        if self.set_up.model not in ("", self._experience.model):
            self._experience.model, self._experience.signals = self.set_up.model, 0

    def _note(self, traffic: Traffic) -> None:
        set_up, self.traffic = self.set_up, traffic
        self._experience.signals = max(self._experience.signals, traffic.signals)
        set_up.flowing |= traffic.logs
        logs = {log for name in set_up.flowing if (log := set_up.log_named(name))}
        self._others |= traffic.others | {
            name
            for name in set_up.flowing
            if not (set_up.log_named(name) or set_up.is_needed(name))
        }
        # Beside the one that we asked for, another is the operator's, and is preferred.
        if not self.plan or (self._settings and len(logs) > 1):
            logs -= {self.plan.log} if self.plan else set()
            self._flowing_log = min(logs, key=self._rank, default=None)

    def _rank(self, log: Log) -> tuple[int, str]:
        logs = self.set_up.logs()
        return logs.index(log) if log in logs else len(logs), log.name

    def _logs(self) -> list[Log]:
        """What already flows is used, unless the line needs something smaller."""
        if not (first := self._flowing_log):
            return list(self.set_up.logs())
        return [
            first,
            *(log for log in self.set_up.logs() if log.signal_bytes < first.signal_bytes),
        ]

    def _intervals_ms(self) -> list[int]:
        intervals_ms = self.set_up.intervals_ms(self._wanted_ms)
        is_all_refused = all((log, SLOWEST_REFUSED_MS) in self._refused for log in self._logs())
        return [] if is_all_refused else intervals_ms

    def _best_plan(self, *also_refused: tuple[Log, int]) -> Plan | None:
        return plan_for(
            self.demand(),
            self.line.baud,
            self._logs(),
            self._intervals_ms(),
            refused={*self._refused, *also_refused},
            can_stop_others=bool(self._others - self.stopped),
        )

    def _better_speed(self) -> int | None:
        speeds, baud = self.line.higher_speeds(), self.line.baud
        if not (speeds and self.commander.is_answered and (intervals_ms := self._intervals_ms())):
            return None
        log, demand = self._logs()[0], self.demand()
        # A speed that somebody chose, or that carries observations already, is left if it will do.
        is_untouched = (
            baud in self.set_up.FACTORY_SPEEDS and not self._flowing_log and not self.plan
        )
        if demand.fits(log, intervals_ms[0], baud) and not is_untouched:
            return None
        # A cable that fails at a higher speed can leave the receiver out of reach. That is risked
        # only for a load that was counted, and that no log will do for; S4 needs the best log.
        enough = [log] if "scintex" in self.set_up.products else self._logs()
        safe_baud = max(baud or 0, SAFE_BAUD)
        is_counted = demand.signals or self._has_counted
        if not is_counted or any(
            demand.alone().fits(e, intervals_ms[0], safe_baud) for e in enough
        ):
            speeds = [each for each in speeds if each <= SAFE_BAUD]
        return speed_for(demand, log, intervals_ms[0], speeds) if speeds else None

    async def _raise_speed(self) -> None:
        while not self.line.lost_at_baud and (baud := self._better_speed()):
            await self.line.raise_to(baud, self.commander)

    async def _count_signals(self) -> None:
        """By asking for a single epoch, if the answer can matter."""
        command, demand = self.set_up.one_epoch(), self.demand()
        self._has_counted = True
        full_sky = replace(demand.alone(), signals=FULL_SKY_SIGNALS)
        is_ample = full_sky.fits(self._logs()[0], self._wanted_ms, self.line.baud)
        if demand.signals or is_ample:
            return
        if command and self.commander.is_answered and not self.line.lost_at_baud:
            self._experience.signals = await self.line.signals_after(command, self._protocol)
            await self.commander.get_in_step()
            await self._raise_speed()

    async def _observe(self) -> None:
        await self._raise_speed()
        while not self.line.lost_at_baud:
            self.plan = self._best_plan()
            if not (plan := self.plan):
                return
            if plan.stops_others:
                await self.commander.carry_out(self.set_up.stop(self._others - self.stopped))
                self.stopped |= self._others
                self.traffic = replace(self.traffic, other_bytes_s=0)
            failure = await self._first_failure(self.set_up.observe(plan.log, plan.interval_ms))
            if not (failure and failure.answer):  # without an answer, what arrives will tell
                self.set_up.flowing -= {*self.set_up.other_logs(plan.log), *self.stopped}
                return
            self.observation_failure = failure
            self._refused.add((plan.log, plan.interval_ms))

    async def _first_failure(self, commands: Iterable[Command]) -> Failure | None:
        for command in commands:
            if failure := await self.commander.order(command):
                return failure
        return None

    def _needs_correction(self, plan: Plan) -> bool:
        traffic, step_ms = self.traffic, self.set_up.step_ms
        if step_ms and traffic.misses_grid(plan.interval_ms, step_ms // 2):
            self._wanted_ms = step_ms  # a divisor need not count from the whole second
        if not traffic.logs and plan.log != self.set_up.logs()[0]:
            other = self._best_plan(silent := (plan.log, plan.interval_ms))
            if other and other.interval_ms == plan.interval_ms:
                self._refused.add(silent)
                self.set_up.flowing.add(plan.log.name)
        best = self._best_plan() or plan
        is_same = (best.log, best.interval_ms) == (plan.log, plan.interval_ms)
        is_doubled = len(traffic.logs) > 1
        return is_doubled or best.stops_others or not is_same or bool(self._better_speed())
