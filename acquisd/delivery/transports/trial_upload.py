"""The doctor's upload to a file server, under names that no hub takes and no daemon uses."""

import secrets
from pathlib import PurePosixPath

from acquisd.conditions.condition import Condition, Words
from acquisd.conditions.delivery import UploadIncomplete
from acquisd.conditions.servers import EarlierTrialLeft, TrialLeft
from acquisd.delivery.transports.contract import TRIAL_TEXT, RefusedError
from acquisd.delivery.transports.server_notes import ServerNotes
from acquisd.delivery.transports.session import (
    NotOpenedError,
    Session,
    allowed,
    make_folders,
    place_on,
    write_small,
)

# As a daemon's temporary names are. A hub's folder source passes over all of these.
_LIKE_PARTS = (".{}.part", "{}.part")
_OTHERS = (".{}", "{}.tmp", "{}.filepart")


async def try_upload(
    session: Session, url: str, target: PurePosixPath, stem: str
) -> list[Condition]:
    """Beside the target. Returns the guarantees that are lacking, and what is left behind."""
    only_uploads = await session.only_takes_uploads(target)
    made = await make_folders(session, target)
    try:
        return await _Trial(session, url, target, only_uploads).run(stem)
    finally:
        for folder in reversed(made):
            await allowed(session.remove_folder(folder))


class _Trial:
    def __init__(
        self, session: Session, url: str, target: PurePosixPath, only_uploads: bool
    ) -> None:
        self._session, self._target = session, target
        self._notes = ServerNotes(url=url, is_in_place=only_uploads)

    async def run(self, stem: str) -> list[Condition]:
        session, notes = self._session, self._notes
        # A hub would find a plain name after two minutes, so it is for where we may delete.
        forms = [*_LIKE_PARTS, *_OTHERS, *([] if notes.is_in_place else ["{}"])]
        refusals = []
        for form in forms:
            # The fixed name comes first, so that trials do not pile up where they can be seen.
            for unique in ("", f"-{secrets.token_hex(4)}"):
                path = self._target.with_name(form.format(stem + unique))
                await allowed(session.remove(path))
                try:
                    await write_small(session, path, TRIAL_TEXT)
                except NotOpenedError as refusal:
                    refusals.append(refusal)
                    if await session.size_bytes(path) is not None:
                        notes.is_in_place = True
                        left = EarlierTrialLeft(place_on(notes.url, path))
                        return [*notes.guarantees_lacking(), left]
                except RefusedError:
                    await allowed(session.remove(path))
                    raise
                else:
                    notes.is_in_place |= form not in _LIKE_PARTS
                    return await self._finish(path)
        raise refusals[0]

    async def _finish(self, path: PurePosixPath) -> list[Condition]:
        session, notes = self._session, self._notes
        size_bytes = await session.size_bytes(path)
        notes.shows_size, notes.syncs = size_bytes is not None, not session.was_sync_denied
        if not notes.is_in_place:
            renamed = path.with_suffix(".0.part")
            if await allowed(session.rename(path, renamed)):
                # If it must stay, then under the name that the next trial replaces
                is_gone = await allowed(session.remove(renamed))
                if not (is_gone or await allowed(session.rename(renamed, path))):
                    path = renamed
            else:
                notes.is_in_place, is_gone = True, await allowed(session.remove(path))
        else:
            is_gone = await allowed(session.remove(path))
        if size_bytes not in (None, len(TRIAL_TEXT)):
            found = Words(f"{size_bytes} bytes", f" {size_bytes} 字节")
            raise RefusedError(UploadIncomplete(notes.url, found, len(TRIAL_TEXT)))
        left = [] if is_gone else [TrialLeft(place_on(notes.url, path))]
        return [*notes.guarantees_lacking(), *left]
