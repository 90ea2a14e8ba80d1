"""A disk that knows what has been synced, and can fail at any operation."""

import shutil
import sys
from pathlib import Path

from acquisd.storage import durable
from acquisd.storage.archive.database import Database

OPERATIONS = ("append", "truncate", "sync", "rename", "remove", "make_folder")
REAL = {name: getattr(durable, name) for name in OPERATIONS}
REAL_TRANSACTION = Database.transaction


class Crash(BaseException):
    """No handler of ours may tidy up after it."""


class File:
    synced = b""


class Folder:
    def __init__(self):
        self.entries, self.synced = {}, {}


class FailingDisk:
    """Files that do not pass the seam, which are SQLite's, are left as they are."""

    def __init__(self, root, monkeypatch, skipped_sync=None):
        self._root, self._top, self._skipped_sync = root, Folder(), skipped_sync
        self.syncs, self.operations, self._fail_at = {}, 0, None
        # Operations by which, or just after which, something may have become safe from a power cut
        self.securing = set()
        for name in OPERATIONS:
            monkeypatch.setattr(durable, name, self._guarded(name))

        def transaction(database):
            self.securing.add(self.operations)
            return REAL_TRANSACTION(database)

        monkeypatch.setattr(Database, "transaction", transaction)

    def fail_at(self, operation):
        """For a new process."""
        self.operations, self._fail_at = 0, operation
        durable.safe_folders.clear()
        durable.safe_folders.add(self._root)

    def lose_power(self, *, names_survive):
        """Unsynced content is lost. Unsynced names are lost too, or else all survive."""
        for name, node in self._top.entries.items():
            (shutil.rmtree if isinstance(node, Folder) else Path.unlink)(self._root / name)
        self._restore(self._root, self._top, names_survive)

    def _restore(self, path, folder, names_survive):
        kept = folder.entries if names_survive else folder.synced
        folder.entries, folder.synced = dict(kept), dict(kept)
        for name, node in kept.items():
            if isinstance(node, Folder):
                (path / name).mkdir()
                self._restore(path / name, node, names_survive)
            else:
                (path / name).write_bytes(node.synced)

    def _node(self, path):
        return self._top if path == self._root else self._node(path.parent).entries[path.name]

    def _guarded(self, name):
        def operation(path, *arguments):
            self.operations += 1
            if self._fail_at and self.operations >= self._fail_at:
                if name == "append" and self.operations == self._fail_at:
                    self._do(name, path, arguments[0][: len(arguments[0]) // 2])
                raise Crash
            if name == "sync":
                caller = sys._getframe(1)
                self._sync(path, f"{Path(caller.f_code.co_filename).name}:{caller.f_lineno}")
            else:
                self._do(name, path, *arguments)

        return operation

    def _sync(self, path, site):
        self.securing.add(self.operations)
        self.syncs.setdefault((site, path.suffix, len(path.parts)), self.operations)
        if site != self._skipped_sync:
            node = self._node(path)
            node.synced = dict(node.entries) if isinstance(node, Folder) else path.read_bytes()

    def _do(self, name, path, *arguments):
        REAL[name](path, *arguments)
        if name == "remove" and not path.parent.exists():
            return
        entries = self._node(path.parent).entries
        if name == "rename":
            self._node(arguments[0].parent).entries[arguments[0].name] = entries.pop(path.name)
        elif name == "remove":
            entries.pop(path.name, None)
        else:
            entries.setdefault(path.name, Folder() if name == "make_folder" else File())
