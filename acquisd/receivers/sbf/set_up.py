"""Septentrio. Its commands must name the connection, which its prompt gives away."""

import re

from acquisd.conditions.condition import Words, quoted
from acquisd.receivers.commands import (
    OBSERVATIONS,
    POSITION,
    Answer,
    Command,
    ephemerides_of,
)

_PROMPT = rb"((?:COM|USB|IP[1-9SR])\d)>"
# The next command may go only after the prompt.
_ANSWER = re.compile(rb"\$R([:;!?]) ([ -~]*)\r.*?" + _PROMPT, re.DOTALL)

# The last three of its ten streams, which an operator is least likely to be using
POSITION_STREAM, OBSERVATION_STREAM, NAVIGATION_STREAM = "Stream8", "Stream9", "Stream10"
# One command each, so that a model without one system still gives the others
OTHER_SYSTEMS = {"GLONASS": "GLONav", "Galileo": "GALNav", "BeiDou": "BDSNav", "QZSS": "QZSNav"}


def _prompt_in(heard: bytes) -> Answer | None:
    match = re.search(_PROMPT, heard)
    return Answer(port=match[1].decode()) if match else None


def _answer_in(heard: bytes) -> Answer | None:
    match = _ANSWER.search(heard)
    if not match or match[1] != b"?":
        return Answer() if match else None
    reason = match[2].decode().rstrip(".! ")
    return Answer(quoted(reason) if reason else Words("no reason", "未说明原因"))


# Ten of these letters make a connection take commands, whatever input it was set to.
GREETING = Command(Words("its prompt", "提示符"), b"\rSSSSSSSSSS\r", _prompt_in)


def own(purpose: Words, text: str) -> Command:
    return Command(purpose, text.encode("ascii") + b"\r", _answer_in)


def commands(rate_hz: int, port: str) -> list[Command]:
    if not port:
        return []

    def output(purpose: Words, stream: str, blocks: str, interval: str) -> Command:
        return own(purpose, f"setSBFOutput, {stream}, {port}, {blocks}, {interval}")

    def now_and_on_change(purpose: Words, blocks: str) -> list[Command]:
        return [
            output(purpose, NAVIGATION_STREAM, blocks, "OnChange"),
            own(purpose, f"exeSBFOnce, {port}, {blocks.lstrip('+')}"),
        ]

    interval = "sec1" if rate_hz == 1 else f"msec{1000 // rate_hz}"
    listed = [
        own(Words("SBF output", "SBF 输出"), f"setDataInOut, {port}, , +SBF"),
        output(OBSERVATIONS, OBSERVATION_STREAM, "MeasEpoch+MeasExtra+EndOfMeas", interval),
        output(POSITION, POSITION_STREAM, "PVTGeodetic+ReceiverTime", "sec10"),
        *now_and_on_change(
            Words("GPS ephemerides and its version", "GPS 星历和版本信息"),
            "GPSNav+GPSIon+GPSUtc+ReceiverSetup",
        ),
    ]
    for system, block in OTHER_SYSTEMS.items():
        listed += now_and_on_change(ephemerides_of(system), f"+{block}")
    return listed
