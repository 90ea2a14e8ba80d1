"""What a set-up came to, as conditions, for the status and in words."""

from collections.abc import Iterator, Mapping
from typing import Any

from acquisd.conditions import set_up as said
from acquisd.conditions.condition import Condition, Words
from acquisd.conditions.link import SetUpRefused, SetUpUnanswered
from acquisd.config.receiver import BAUD_RATES
from acquisd.receivers.line_plan import FEW_SIGNALS, TIGHT_LOAD, Plan
from acquisd.station.link.commanding import Failure
from acquisd.station.link.fitting import Fitting

_NO_ANSWER = Words("no answer came", "没有应答")


def refusals(fitting: Fitting, *, is_observing: bool) -> list[Condition]:
    """Those that the operator must act on. While observations arrive, few are."""
    failures = list(fitting.own_failures)
    if fitting.observation_failure and not fitting.plan and not is_observing:
        failures.append(fitting.observation_failure)
    found = [_warning(failure) for failure in failures if not _needs_login(failure)]
    ours = [*fitting.failures, *filter(None, [fitting.observation_failure])]
    if any(map(_needs_login, failures + ours)):
        found.append(said.LoginNeeded())
    return found


def shortfalls(fitting: Fitting) -> list[Condition]:
    found: list[Condition] = [
        said.MessageNotOffered(each.purpose, (each.answer and each.answer.refusal) or _NO_ANSWER)
        for each in fitting.failures
        if not _needs_login(each)
    ]
    if fitting.plan and fitting.has_answered:
        found += _of_plan(fitting, fitting.plan)
    return list(dict.fromkeys(found))


def as_json(fitting: Fitting) -> dict[str, Any] | None:
    if not (plan := fitting.plan) or not fitting.has_answered:
        return None
    return {
        "model": fitting.set_up.model or None,
        "port": fitting.set_up.port or None,
        "baud": fitting.line.baud,
        "log": plan.log.name,
        "interval_s": plan.interval_ms / 1000,
        "signals": fitting.demand().signals or None,
        "load": round(plan.load, 2) if fitting.line.baud else None,
    }


def in_words(plan: Mapping[str, Any]) -> Words:
    """Of what `as_json` gives."""
    model, port, baud, signals = (plan[key] for key in ("model", "port", "baud", "signals"))
    english = (
        f"{model or 'The receiver'} sends {plan['log']} every {plan['interval_s']:g} s"
        + (f" on {port}" if port else "")
        + (f" at {baud} baud." if baud else ".")
    )
    chinese = (
        f"{model or '接收机'}"
        + (f" 在 {port}" if port else "")
        + (f" 以波特率 {baud}" if baud else "")
        + f" 每 {plan['interval_s']:g} 秒发送一次 {plan['log']}。"
    )
    if baud and signals:
        english += f" With {signals} signals, the line is {plan['load']:.0%} full."
        chinese += f"{signals} 个信号占线路容量的 {plan['load']:.0%}。"
    return Words(english, chinese)


def _needs_login(failure: Failure) -> bool:
    return bool(failure.answer and failure.answer.needs_login)


def _warning(failure: Failure) -> Condition:
    if failure.answer and failure.answer.refusal:
        return SetUpRefused(failure.purpose, failure.answer.refusal)
    return SetUpUnanswered(failure.purpose)


def _of_plan(fitting: Fitting, plan: Plan) -> Iterator[Condition]:
    set_up, demand, baud = fitting.set_up, fitting.demand(), fitting.line.baud or 0
    rate_hz, full = fitting.rate_hz, set_up.logs()[0]
    wanted_ms, interval_s = 1000 // rate_hz, plan.interval_ms / 1000
    offered_ms = set_up.intervals_ms(wanted_ms)[0]
    needed = next((b for b in BAUD_RATES if demand.fits(plan.log, wanted_ms, b)), BAUD_RATES[-1])
    signals, cure = demand.signals or FEW_SIGNALS, fitting.line.cure()
    if plan.load > 1:
        yield said.LineTooSlow(baud, signals, rate_hz, needed, cure)
    elif plan.interval_ms > offered_ms and demand.load(plan.log, offered_ms, baud) > TIGHT_LOAD:
        yield said.RateLowered(baud, signals, rate_hz, interval_s, needed, cure)
    elif offered_ms > wanted_ms:
        yield said.RateIsShared(interval_s, rate_hz, set_up.rate_command(wanted_ms))
    elif rate_hz > 1 and (heard_ms := fitting.traffic.interval_ms()) > 1.5 * wanted_ms:
        yield said.RateNotGiven(heard_ms / 1000, rate_hz)
    if plan.log.signal_bytes < full.signal_bytes and not demand.fits(full, plan.interval_ms, baud):
        yield said.LogCompressed(baud, full.name, plan.log.name)
    if fitting.stopped:
        yield said.OthersStopped(tuple(sorted(fitting.stopped)))
