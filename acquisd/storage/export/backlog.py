"""Which files are still to be delivered, and the mark that they have been. It all blocks.

It uses the couriers' own rows, so a running daemon needs no telling.
"""

import json
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence

from acquisd.formats.names import parse_name
from acquisd.storage.archive.catalogue import Catalogue, Entry

# The queue of a sender without destinations. No destination can have this name.
EXPORT_QUEUE = "(export)"
_PAGE_ROWS = 1000
_IS_OWED = """NOT removed AND EXISTS (
    SELECT * FROM json_each(:queues) q
    WHERE instr(q.value, ',' || f.product || ',') AND NOT EXISTS (
        SELECT * FROM deliveries
        WHERE file_id = f.id AND destination = q.key AND state = 'delivered'))"""


class Backlog:
    def __init__(
        self, catalogue: Catalogue, products_by_queue: Mapping[str, Sequence[str]]
    ) -> None:
        self._transaction = catalogue.database.transaction
        self._queues = json.dumps({q: f",{','.join(p)}," for q, p in products_by_queue.items()})

    def count(self) -> int:
        with self._transaction() as db:
            query = f"SELECT count(*) FROM files f WHERE {_IS_OWED}"
            return int(db.execute(query, {"queues": self._queues}).fetchone()[0])

    def entries(self) -> Iterator[Entry]:
        """In the order of their publication, and without those published meanwhile."""
        with self._transaction() as db:
            (last_id,) = db.execute("SELECT max(id) FROM files").fetchone()
        values = {"queues": self._queues, "after": 0, "last": last_id}
        while True:
            with self._transaction() as db:
                rows = db.execute(
                    f"""SELECT id, name, size_bytes, sha256 FROM files f
                    WHERE id > :after AND id <= :last AND {_IS_OWED}
                    ORDER BY id LIMIT {_PAGE_ROWS}""",
                    values,
                ).fetchall()
            if not rows:
                return
            yield from (Entry(parse_name(name), size, sha256) for _, name, size, sha256 in rows)
            values["after"] = rows[-1][0]

    def mark_delivered(self, queue: str, names: Iterable[str]) -> None:
        with self._transaction() as db:
            db.executemany(
                """INSERT OR REPLACE INTO deliveries
                SELECT ?, id, stamp, 'delivered', NULL FROM files WHERE name = ? AND NOT removed""",
                [(queue, name) for name in names],
            )
            db.execute(
                "UPDATE destinations SET last_success_unix_s = ? WHERE name = ?",
                (time.time(), queue),
            )


def has_exported(catalogue: Catalogue) -> bool:
    """As a sender without destinations."""
    with catalogue.database.transaction() as db:
        query = "SELECT * FROM deliveries WHERE destination = ? LIMIT 1"
        return db.execute(query, (EXPORT_QUEUE,)).fetchone() is not None
