"""Supersedes the files of a span that only a false time ever reached."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from acquisd.formats.meridian import SLOTS, decode_tec, encode_tec
from acquisd.formats.names import ProductName
from acquisd.formats.rays import HEADER
from acquisd.formats.rinex.withdrawal import withdrawn_header
from acquisd.formats.tec_quality import encode_quality
from acquisd.gnss.stretches import Stretch
from acquisd.gnss.time import DAY_NS, from_calendar, span_start, to_calendar
from acquisd.ionosphere.vertical import VerticalTec
from acquisd.products.output import product_name
from acquisd.products.settings import Settings
from acquisd.station.recording import comparing
from acquisd.station.recording.comparing import Flaw
from acquisd.station.recording.issuing import NO_VERSION, VERSIONED_SPANS_NS, Issuer
from acquisd.storage.archive.spans import catalogued
from acquisd.storage.archive.store import read_chunks

_WITHOUT_VERSIONS = ("nav", "met", "igs", "gtex", "scintex")


def withdraw(
    issuer: Issuer,
    settings: Settings,
    false: Sequence[Stretch],
    has_true_epochs: Callable[[int, int], bool],
) -> None:
    """A span that has true epochs too, between two times, is left for those to supersede."""
    for product, span_ns in VERSIONED_SPANS_NS.items():
        for start_ns in _starts_ns(false, span_ns):
            if not has_true_epochs(start_ns, start_ns + span_ns):
                name = issuer.names.lasting(product_name(product, start_ns, settings))
                latest = issuer.archive.latest_version(name)
                if latest and issuer.is_whole(latest):
                    _withdraw(issuer, latest.name, start_ns, false, settings)
    for name in _unversioned(issuer, settings, false):
        start_ns = from_calendar(name.stamp)
        end_ns = from_calendar(name.stamp + name.span)
        is_touched = any(each.overlaps(start_ns, end_ns) for each in false)
        if is_touched and not has_true_epochs(start_ns, end_ns):
            issuer.cannot_issue(name, None, Flaw.FALSE_TIME, NO_VERSION)


def _withdraw(
    issuer: Issuer, name: ProductName, start_ns: int, false: Sequence[Stretch], settings: Settings
) -> None:
    path = issuer.archive.path(name)
    if name.product == "tec":
        tec = decode_tec(path.read_bytes())
        empty = replace(tec, values_tecu=(None,) * SLOTS)
        content = encode_tec(empty, settings.tec_byte_order, settings.tec_name_encoding)
        is_false = tec != empty and comparing.is_all_false(path, start_ns, false)
    else:
        if name.product == "rays":
            times_ns, content = comparing.ray_times_ns(path)[0], f"{HEADER}\n".encode()
        else:
            times_ns = comparing.read_epochs(path, issuer.tick).times_ns
            content = withdrawn_header(next(read_chunks(path)), start_ns)
        is_false = len(times_ns) > 0 and bool(comparing.within(times_ns, false).all())
    if not is_false:
        return
    with issuer.made([content]) as made:
        issued = issuer.reissue(name, made, Flaw.FALSE_TIME)
    if issued and name.product == "tec":
        quality = encode_quality(name.station, start_ns, VerticalTec())
        issuer.issue(replace(issued, product="tec-quality"), [quality], Flaw.MISSING)


def _starts_ns(false: Sequence[Stretch], span_ns: int) -> list[int]:
    spans = (range(span_start(first, span_ns), last + 1, span_ns) for first, last in false)
    return sorted({start_ns for starts_ns in spans for start_ns in starts_ns})


def _unversioned(
    issuer: Issuer, settings: Settings, false: Sequence[Stretch]
) -> Iterator[ProductName]:
    for day_ns in _starts_ns(false, DAY_NS):
        day = to_calendar(day_ns), to_calendar(day_ns + DAY_NS)
        for product in _WITHOUT_VERSIONS:
            station = settings.igs_name[:4] if product == "igs" else settings.code
            yield from catalogued(issuer.archive, station, product, *day)
