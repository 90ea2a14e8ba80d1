"""What `convert` was asked for: the settings that follow from it, station by station."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import date as Date
from datetime import datetime, time
from functools import partial
from pathlib import Path
from typing import NamedTuple

from acquisd.conditions.equipment import PastEquipmentKept
from acquisd.conditions.inputs import StationFailed, StationWithoutCode
from acquisd.conversion.converter import Effort, convert_files
from acquisd.conversion.inputs import Failure, Inputs, NothingToConvertError
from acquisd.conversion.report import Report
from acquisd.conversion.stations import (
    Station,
    by_instrument,
    check_one_station,
    stations_in,
    two_instruments,
    with_code,
)
from acquisd.errors import AcquisdError, ConfigError, FormatError, saying_of
from acquisd.files.biases import load_biases
from acquisd.files.saved_file import listed
from acquisd.files.unpacking import Warn
from acquisd.formats.names import checked_code, checked_products, instrument_label
from acquisd.formats.rinex.header import checked_interval, checked_version
from acquisd.gnss.biases import CodeBiases
from acquisd.gnss.ledger import Ledger
from acquisd.gnss.time import from_calendar
from acquisd.ionosphere.bias_history import BiasHistory
from acquisd.products.settings import Settings

UNNAMED_STATION = "XXXX"


class Request(NamedTuple):
    config: Path | None
    station: str | None
    products: str | Iterable[str] | None
    rinex_version: str | None
    interval_s: float | None
    date: Date | None
    biases: Iterable[Path]
    two_pass: bool = False


class PartlyConvertedError(AcquisdError):
    """Some files or stations failed. The others are converted."""

    def __init__(self, failures: Iterable[str], written: list[Path], out: Path) -> None:
        rest = [f"The rest is converted, in {out}."] if written else []
        super().__init__("\n".join([*failures, *rest]))
        self.written = written


def convert_request(
    paths: list[Path],
    out: Path,
    request: Request,
    warn: Warn,
    effort: Effort,
    report: Report | None = None,
) -> list[Path]:
    """Fills the report, also if it fails."""
    failures: dict[str, None] = {}  # each once, though all stations read the navigation files

    def tell(warning: str) -> None:
        failures.setdefault(warning) if isinstance(warning, Failure) else warn(warning)

    try:
        inputs, written = Inputs(paths, tell, out), list[Path]()
    except NothingToConvertError as error:
        if report:
            report.inputs = error.described
        raise
    try:
        stations = stations_asked(inputs, request)
        if len(stations) == 1:
            settings = settings_asked(inputs, request, stations[0].code or UNNAMED_STATION)
            settings = _of_instrument(settings, stations[0])
            written = convert_files(inputs, out, settings, effort)
        else:
            written = _convert_each(stations, inputs, out, request._replace(station=None), effort)
    except AcquisdError as error:
        if not failures or isinstance(error, ConfigError):
            raise
        if len(inputs.described()) > 1:  # a lone file's failure says it all
            failures.setdefault(str(error))
    finally:
        if report:  # describing a stream takes another look at it
            report.inputs, report.ledger = inputs.described(), inputs.ledger
    if failures:
        raise PartlyConvertedError(failures, written, out)
    return written


def stations_asked(inputs: Inputs, request: Request) -> list[Station]:
    if request.config:
        check_one_station(inputs.files)
        first, *others = by_instrument(Station("", inputs.files))
        if others:
            raise two_instruments(first.files[0], others[0].files[0])
        return [Station("", inputs.files)]
    stations = stations_in(inputs.files)
    if request.station is not None:
        try:
            stations = with_code(stations, checked_code(request.station))
        except ValueError as error:
            raise FormatError(str(error)) from None
    return [each for station in stations for each in by_instrument(station)]


def _convert_each(
    stations: list[Station], inputs: Inputs, out: Path, request: Request, effort: Effort
) -> list[Path]:
    from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
    from multiprocessing import get_context

    for station in stations:
        if not station.code:
            marker = station.files[0].header.marker
            inputs.warn(Failure(StationWithoutCode(files_of(station), marker)))
    if not (named := [station for station in stations if station.code]):
        return []
    common, written = settings_asked(inputs.of_station([]), request, ""), list[Path]()
    parts = [inputs.of_station(station.files) for station in named]
    jobs = min(effort.jobs, len(named))
    # Forked, since the members of archives are read through a descriptor.
    fork = get_context("fork")
    with ProcessPoolExecutor(jobs, fork) if jobs > 1 else ThreadPoolExecutor(1) as pool:
        results = pool.map(partial(_one_station, out, request, common.biases), named, parts)
        for done, (station, (files, warnings, ledger)) in enumerate(
            zip(named, results, strict=True), 1
        ):
            written += files
            inputs.ledger.add(ledger)
            whose = instrument_label(
                station.code, station.instrument if station.has_sibling else None
            )
            for warning in warnings:
                inputs.warn(warning if isinstance(warning, Failure) else f"{whose}: {warning}")
            if effort.progress:
                effort.progress(f"{done} of {len(named)} stations, {len(written)} files")
    return written


def _one_station(
    out: Path, request: Request, biases: CodeBiases | None, station: Station, inputs: Inputs
) -> tuple[list[Path], list[str], Ledger]:
    warnings: list[str] = []
    inputs.warn = warnings.append
    settings = replace(
        settings_asked(inputs, request._replace(biases=()), station.code), biases=biases
    )
    settings = _of_instrument(settings, station)
    try:
        files = convert_files(inputs, out, settings, Effort(), has_sibling=station.has_sibling)
        return files, warnings, inputs.ledger
    except AcquisdError as error:
        failed = StationFailed(station.code, files_of(station), saying_of(error))
        return [], [*warnings, Failure(failed)], inputs.ledger


def _of_instrument(settings: Settings, station: Station) -> Settings:
    number = station.instrument
    return settings if number is None else replace(settings, instrument=number)


def files_of(station: Station) -> str:
    return listed([each.path for each in station.files], 3)


def settings_asked(inputs: Inputs, request: Request, code: str) -> Settings:
    config, station, products, rinex_version, interval_s, date, biases, two_pass = request
    header = inputs.header()
    settings = _configured(config) if config else Settings(code)
    settings = replace(settings, site=settings.site.completed_by(header.site))
    settings = replace(
        settings, recorded=inputs.recorded, bias_history=BiasHistory() if two_pass else None
    )
    past = [each.equipment for each in settings.recorded]
    if config and past and settings.site.equipment() not in past and not settings.corrections:
        inputs.warn(str(PastEquipmentKept()))
    if inputs.ismr and "scintex" not in settings.products:
        settings = replace(settings, products=(*settings.products, "scintex"))
    try:
        if station is not None:
            settings = replace(settings, code=checked_code(station))
        if products is not None:
            settings = replace(settings, products=checked_products(products))
        if rinex_version is not None:
            settings = replace(settings, rinex_version=checked_version(rinex_version))
        if interval_s is not None:
            settings = replace(settings, interval_s=checked_interval(interval_s))
    except ValueError as error:
        raise AcquisdError(str(error)) from None
    if date:
        settings = replace(settings, date_hint_ns=from_calendar(datetime.combine(date, time(12))))
    return replace(settings, biases=load_biases(biases) or settings.biases)


def _configured(path: Path) -> Settings:
    # Imported late: pydantic takes longer to load than a small file takes to convert.
    from acquisd.config.loading import load
    from acquisd.config.pipeline_settings import settings_of
    from acquisd.config.station import StationConfig

    return settings_of(load(path, StationConfig))
