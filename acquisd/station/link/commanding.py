"""Sends commands one at a time, so that each answer is taken for its own command's."""

import asyncio
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from acquisd.conditions.condition import Words, quoted
from acquisd.receivers.commands import Answer, Command
from acquisd.station.link.dialogue import ANSWER_S, PAUSE_S, Dialogue, now_s

# A full buffer on a slow line holds an answer back about this long.
LONGEST_ANSWER_S = 12.0
TRIES = 2


class Failure(NamedTuple):
    purpose: Words
    answer: Answer | None


class Commander:
    """A receiver answers in order. So after a silence, all that comes before the reply to a
    marker is late, and is passed over; then the command is sent again."""

    def __init__(self, dialogue: Dialogue, marker: Command, *, is_answered: bool) -> None:
        self._dialogue, self._marker = dialogue, marker
        self.is_answered = is_answered  # if not, commands are sent and not awaited
        self.has_been_silent = not is_answered  # as while the receiver starts
        self.patience_s = ANSWER_S

    async def get_in_step(self) -> None:
        asked_s = now_s()
        for _ in range(TRIES):
            answer = await self._dialogue.ask(self._marker, LONGEST_ANSWER_S, self.patience_s)
            if answer:
                break
            self.has_been_silent = True
        self.is_answered = answer is not None
        self.patience_s = min(self.patience_s + 1.5 * (now_s() - asked_s), LONGEST_ANSWER_S)
        await asyncio.sleep(2 * PAUSE_S)  # an earlier marker may be answered too

    async def carry_out(self, commands: Iterable[Command], *, paced: bool = False) -> list[Failure]:
        """With `paced`, what one command brings has left the receiver before the next."""
        failures: list[Failure] = []
        for command in commands:
            failures += filter(None, [await self.order(command)])
            if paced:
                await self._dialogue.until_idle(LONGEST_ANSWER_S)
        return failures

    async def order(self, command: Command) -> Failure | None:
        if not (self.is_answered and command.answer_in):
            await self._dialogue.ask(command, PAUSE_S)
            return None
        answer = await self._ask(command)
        if answer and not answer.refusal:
            return None
        if command.otherwise:
            return await self.order(command.otherwise)
        if answer and answer.refusal and (text := self._dialogue.masked(answer.refusal.en)):
            answer = answer if text == answer.refusal.en else replace(answer, refusal=quoted(text))
        return None if command.is_optional else Failure(command.purpose, answer)

    async def _ask(self, command: Command) -> Answer | None:
        for _ in range(1 if command.is_optional else TRIES):
            if answer := await self._dialogue.ask(command, self.patience_s, self.patience_s):
                return answer
            await self.get_in_step()
            if not self.is_answered:
                break
        return None
