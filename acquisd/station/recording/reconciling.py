"""Compares the index of the journal with what was published."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from acquisd.formats.names import ProductName
from acquisd.gnss.arrays import Ints
from acquisd.gnss.decimation import are_due
from acquisd.gnss.time import DAY_NS
from acquisd.products.output import product_name
from acquisd.products.pipeline import PipelineState
from acquisd.products.settings import Settings
from acquisd.station.recording import comparing
from acquisd.station.recording.comparing import Flaw
from acquisd.station.recording.issuing import VERSIONED_SPANS_NS, Issuer
from acquisd.storage.state.index import Run, span_starts, times_between


class FlawedSpan(NamedTuple):
    start_ns: int
    name: ProductName  # its newest file, or the one that it lacks
    flaw: Flaw


def flawed_spans(
    issuer: Issuer, settings: Settings, runs: Sequence[Run], live: PipelineState
) -> Iterator[FlawedSpan]:
    """Of the hours and days with epochs in `runs`, but for those that are still open."""
    for day_ns in span_starts(runs, DAY_NS):
        times_ns = times_between(runs, day_ns, day_ns + DAY_NS)
        for product in (each for each in VERSIONED_SPANS_NS if each in settings.products):
            span_ns = VERSIONED_SPANS_NS[product]
            is_rinex = product.startswith("rinex")
            due_ns = times_ns[are_due(times_ns, settings.interval_ns)] if is_rinex else times_ns
            for start_ns in np.unique(due_ns - due_ns % span_ns).tolist():
                if span_ns in live.open_spans_ns and 0 <= live.last_ns - start_ns < span_ns:
                    continue
                name = issuer.names.lasting(product_name(product, start_ns, settings))
                first, end = np.searchsorted(due_ns, [start_ns, start_ns + span_ns])
                if found := _flaw_of(issuer, name, due_ns[first:end]):
                    yield FlawedSpan(start_ns, *found)


def _flaw_of(issuer: Issuer, name: ProductName, due_ns: Ints) -> tuple[ProductName, Flaw] | None:
    archive = issuer.archive
    if not (latest := archive.latest_version(name)):
        return name, Flaw.MISSING
    is_rinex = name.product.startswith("rinex")
    published = issuer.epochs_if_whole(latest) if is_rinex else None
    if not (published if is_rinex else issuer.is_whole(latest)):
        return None if archive.catalogue.is_removed(latest.name) else (latest.name, Flaw.DAMAGED)
    if not published:
        return None
    return (latest.name, Flaw.SHORT) if len(comparing.lacking(published, due_ns)) else None
