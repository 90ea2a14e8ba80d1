"""What `convert` was asked for: the settings that follow from it, station by station."""

import re
from collections.abc import Iterable
from dataclasses import replace
from datetime import date as Date
from datetime import datetime, time
from pathlib import Path
from typing import NamedTuple

from acquisd.conversion.converter import Effort, convert_files
from acquisd.conversion.inputs import Inputs
from acquisd.conversion.ismr_inputs import station_in_name
from acquisd.errors import AcquisdError
from acquisd.files.biases import load_biases
from acquisd.files.unpacking import Warn
from acquisd.formats.names import STATION_CODE, checked_code, checked_products
from acquisd.formats.rinex.header import Site, checked_interval, checked_version
from acquisd.gnss.time import from_calendar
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


def convert_request(
    paths: list[Path], out: Path, request: Request, warn: Warn, effort: Effort
) -> list[Path]:
    inputs = Inputs(paths, warn)
    if request.config or request.station or not (groups := inputs.by_station()):
        return convert_files(inputs, out, _settings(inputs, request), effort)

    from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

    written, failures = [], []
    kind = ProcessPoolExecutor if effort.jobs > 1 else ThreadPoolExecutor
    with kind(min(effort.jobs, len(groups))) as pool:
        results = pool.map(_one_station, groups, [out] * len(groups), [request] * len(groups))
        for done, (group, (files, warnings)) in enumerate(zip(groups, results, strict=True), 1):
            written += files
            failures += [] if files else [group[0].name]
            for warning in warnings:
                warn(f"{group[0].name}: {warning}")
            if effort.progress:
                effort.progress(f"{done} of {len(groups)} stations, {len(written)} files")
    if failures:
        raise AcquisdError(f"{', '.join(failures)} failed. The other stations are in {out}.")
    return written


def _one_station(paths: list[Path], out: Path, request: Request) -> tuple[list[Path], list[str]]:
    warnings: list[str] = []
    try:
        return convert_request(paths, out, request, warnings.append, Effort()), warnings
    except AcquisdError as error:
        return [], [*warnings, str(error)]


def _settings(inputs: Inputs, request: Request) -> Settings:
    config, station, products, rinex_version, interval_s, date, biases = request
    header = inputs.header()
    code = header.station_code() or _code_in_names(inputs.paths)
    settings = _configured(config) if config else Settings(code)
    if settings.site == Site():
        settings = replace(settings, site=header.site)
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


def _code_in_names(paths: list[Path]) -> str:
    """Only from a name that follows a convention: any other would be a guess."""
    conventions = rf"({STATION_CODE})(_GPS\d\d_|\d\d[A-Z]{{3}}_[RSU]_)"
    found = (re.match(conventions, path.name.upper()) for path in paths)
    codes = [*(match[1] for match in found if match), *map(station_in_name, paths)]
    return next(filter(None, codes), UNNAMED_STATION)
