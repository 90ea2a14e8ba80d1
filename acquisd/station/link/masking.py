"""Keeps passwords out of the journal, where a receiver repeats the command that holds them."""

import re
from collections.abc import Iterable

_HOLDS_SECRET = re.compile(r"login|password|ntrip|useraccess|wifi", re.IGNORECASE)
# A shorter one could be part of any frame, and is masked only with the words before it.
_LEAST_CHARACTERS = 5


def secrets_in(commands: Iterable[str]) -> list[bytes]:
    found = []
    for text in commands:
        name, *arguments = re.split(r'[\s,"]+', text.strip('"'))
        if arguments and (_HOLDS_SECRET.search(name) or name.lower() in ("snts", "sual")):
            found.append(text[len(name) :])
            if name.lower() == "login" and len(arguments[-1]) >= _LEAST_CHARACTERS:
                found.append(arguments[-1])
    return [each.encode().lower() for each in found]


class Mask:
    def __init__(self, secrets: list[bytes]) -> None:
        self._secrets = sorted(secrets, key=len, reverse=True)
        self._held = b""

    def over(self, data: bytes) -> bytes:
        for secret in self._secrets:
            data = re.sub(re.escape(secret), b"*" * len(secret), data, flags=re.IGNORECASE)
        return data

    def feed(self, data: bytes) -> bytes:
        """An end that may be the start of a secret is held back."""
        if not self._secrets:
            return data
        data = self.over(self._held + data)
        starts = (secret[:size] for secret in self._secrets for size in range(len(secret)))
        held = max((len(each) for each in starts if data.lower().endswith(each)), default=0)
        self._held = data[len(data) - held :]
        return data[: len(data) - held]

    def flush(self) -> bytes:
        held, self._held = self._held, b""
        return held
