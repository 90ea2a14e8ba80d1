"""Takes the receiver's port and ours to another speed together, or back again."""

import asyncio
from enum import Enum, auto

from acquisd.receivers.commands import Command
from acquisd.receivers.line_plan import SAFE_BAUD
from acquisd.receivers.set_up import SetUp
from acquisd.station.link.dialogue import ANSWER_S, PAUSE_S, Dialogue

# Some receivers acknowledge at the new speed, and what they send until we follow is lost.
ACKNOWLEDGEMENT_S = 0.5
GREETINGS = 2


class Outcome(Enum):
    CHANGED = auto()
    REFUSED = auto()  # by the receiver or by our adapter
    IGNORED = auto()  # acknowledged, and yet not made
    UNDONE = auto()
    LOST = auto()


async def change_speed(dialogue: Dialogue, set_up: SetUp, baud: int, patience_s: float) -> Outcome:
    port, command = dialogue.port, set_up.speed(baud)
    if not (command and (old := port.baud)):
        return Outcome.REFUSED

    async def answers_at(speed: int) -> bool:
        port.set_baud(speed)
        for _ in range(GREETINGS):
            if await dialogue.ask(set_up.GREETING, patience_s):
                return True
        return False

    await dialogue.until_idle(patience_s)
    if baud > SAFE_BAUD and not all([port.set_baud(baud), port.set_baud(old)]):
        return Outcome.REFUSED
    for form in _forms(command):
        answer = await dialogue.ask(form, patience_s - ANSWER_S + ACKNOWLEDGEMENT_S)
        if not (answer and answer.refusal):
            break
    else:
        return Outcome.REFUSED
    await asyncio.sleep(PAUSE_S)
    if await answers_at(baud):
        return Outcome.CHANGED
    if await answers_at(old):
        return Outcome.IGNORED if answer else Outcome.REFUSED
    # It may hear us although we cannot hear it.
    port.set_baud(baud)
    for form in [set_up.GREETING, *_forms(set_up.speed(old))]:
        dialogue.write(form.data)
        await asyncio.sleep(ACKNOWLEDGEMENT_S)
    return Outcome.UNDONE if await answers_at(old) else Outcome.LOST


def _forms(command: Command | None) -> list[Command]:
    return [command, *_forms(command.otherwise)] if command else []
