"""Refusals that sending the same bytes again cannot cure. They are kept in the queue's rows."""

from typing import Literal

from pydantic import BaseModel, ValidationError

from acquisd.conditions.condition import Words
from acquisd.formats.names import ProductName, parse_name
from acquisd.storage.archive.catalogue import Catalogue

# The far side holds other content under the name, or has seen the content and will not have it.
Kind = Literal["conflict", "rejected"]


class LastingRefusal(BaseModel, frozen=True):
    """Stored as JSON in `deliveries.reason`, where any other refusal has a sentence."""

    version: Literal[1] = 1
    kind: Kind
    reason: str
    reason_zh: str

    def words(self) -> Words:
        return Words(self.reason, self.reason_zh)


def earlier_refusal(
    catalogue: Catalogue, destination: str, name: ProductName
) -> LastingRefusal | None:
    with catalogue.database.transaction() as db:
        row = db.execute(
            """SELECT reason FROM deliveries
            WHERE destination = ? AND file_id = (SELECT id FROM files WHERE name = ?)""",
            (destination, str(name)),
        ).fetchone()
    return _parsed(row[0]) if row and row[0] else None


def conflicts(catalogue: Catalogue, destination: str) -> dict[ProductName, Words]:
    """With their reasons, oldest first. A later version that has arrived settles one."""
    with catalogue.database.transaction() as db:
        rows = db.execute(
            """SELECT f.name, d.reason FROM deliveries d JOIN files f ON f.id = d.file_id
            WHERE d.destination = ? AND d.state IN ('waiting', 'refused') AND d.reason LIKE '{%'
            AND NOT (f.name GLOB '*_GPS??_*' AND EXISTS (
                SELECT * FROM files later CROSS JOIN deliveries e ON e.file_id = later.id
                WHERE (later.station, later.product, later.stamp) = (f.station, f.product, f.stamp)
                AND substr(later.name, 1, 10) = substr(f.name, 1, 10)  -- up to the instrument
                AND later.name > f.name AND e.destination = d.destination
                AND e.state = 'delivered'))
            ORDER BY f.stamp, f.id""",
            (destination,),
        ).fetchall()
    refusals = ((name, _parsed(reason)) for name, reason in rows)
    return {parse_name(name): r.words() for name, r in refusals if r and r.kind == "conflict"}


def _parsed(reason: str) -> LastingRefusal | None:
    try:
        return LastingRefusal.model_validate_json(reason)
    except ValidationError:
        return None
