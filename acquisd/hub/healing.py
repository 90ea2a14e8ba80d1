"""Asks senders for the files that a hub lacks."""

import asyncio

from acquisd.config.hub import HubConfig
from acquisd.storage.archive import Archive


class Healer:
    def __init__(self, config: HubConfig, archive: Archive) -> None:
        self._config, self._archive = config, archive

    async def run(self) -> None:
        await asyncio.Event().wait()
