"""Holds the table of records to today's classes, and to the shape that has been written down."""

import dataclasses
import inspect
import itertools
import types
import typing
from pathlib import Path

import numpy as np
import pytest
from numpy.typing import NDArray

from acquisd.conditions.products import NoTec
from acquisd.gnss.observations import ROW_COLUMNS
from acquisd.storage.state import checkpoint, spool
from acquisd.storage.state.forms import COLUMNS, FORMS
from acquisd.storage.state.records import RECORDS
from acquisd.storage.state.signal_numbers import STORED_SIGNALS

PINNED = Path(__file__).with_name(f"checkpoint-{checkpoint.VERSION}.txt")
ADDED = "# Added since. A field here needs a default.\n"
NAMES = {record.kind: record.name for record in RECORDS}


def spellings(kind):
    """One for each choice among a type's unions, so that a wider union only adds lines."""
    origin, parts = typing.get_origin(kind), typing.get_args(kind)
    if origin in (types.UnionType, typing.Union):
        return [text for part in parts for text in spellings(part)]
    if origin in (list, tuple, dict):
        choices = itertools.product(*map(spellings, parts))
        return [f"{origin.__name__}[{', '.join(choice)}]" for choice in choices]
    if origin in (np.ndarray, NDArray):  # which of the two depends on NumPy's version
        element = (typing.get_args(parts[-1]) or parts)[0]
        return [f"array[{getattr(element, '__name__', 'Any').rstrip('_')}]"]
    if kind is NoTec:
        return [condition.code for condition in NoTec.__subclasses__()]
    if kind in (bool, int, float, str, types.NoneType):
        return [kind.__name__]
    assert kind in NAMES, f"{kind} is part of the state: add it to RECORDS"
    return [NAMES[kind]]


def shape():
    for record in RECORDS:
        hints = typing.get_type_hints(record.kind)
        for name, attribute, form in record.fields:
            for text in spellings(hints[attribute]):
                yield f"{record.name}.{name} {text} {form}".strip()
    for name, columns in COLUMNS.items():
        yield f"{name} {' '.join(f'{column}:{kind}' for column, kind in columns.layout.descr)}"
    yield f"spool {' '.join(spool.COLUMNS.values())}"
    for name, number in STORED_SIGNALS.items():
        yield f"signal {number} {name}".strip()


def lines(text):
    return {line for line in text.splitlines() if line and not line.startswith("#")}


@pytest.mark.parametrize("record", RECORDS, ids=lambda record: record.name)
def test_table_knows_every_field_of_the_class_and_no_other(record):
    kind = record.kind
    is_dataclass = dataclasses.is_dataclass(kind)
    attributes = [f.name for f in dataclasses.fields(kind)] if is_dataclass else kind._fields
    listed = [field.attribute for field in record.fields] + record.transient
    assert sorted(listed) == sorted(attributes)
    assert len({field.name for field in record.fields}) == len(record.fields)
    assert {field.form for field in record.fields} <= set(FORMS)


def test_no_name_or_class_is_in_the_table_twice():
    assert len(set(NAMES.values())) == len(RECORDS)


def test_stored_columns_are_all_of_todays_and_lose_no_precision():
    assert {name: kind for name, (kind, _) in ROW_COLUMNS.items()} == spool.COLUMNS
    for columns in COLUMNS.values():
        stored = {today: columns.layout[name] for name, today in columns.names.items()}
        assert stored == {name: columns.today[name] for name in columns.today.names}


def test_stored_shape_is_the_one_written_down():
    pinned, today = lines(PINNED.read_text()), set(shape())
    assert not pinned - today, "This needs a new checkpoint version, and a migration."
    assert not today - pinned, f"Append these lines to {PINNED.name}."


def test_field_that_older_files_lack_has_a_default():
    first, _ = PINNED.read_text().split(ADDED)
    original = {line.split()[0] for line in lines(first)}
    for record in RECORDS:
        names = {field.attribute: f"{record.name}.{field.name}" for field in record.fields}
        if original & set(names.values()):
            for attribute, parameter in inspect.signature(record.kind).parameters.items():
                is_original = names.get(attribute) in original
                assert is_original or parameter.default is not parameter.empty, attribute
