"""Products whose names are the same for every instrument of a station."""

from collections.abc import Iterator

from acquisd.conditions.instruments import NamesShared
from acquisd.config.station import StationConfig
from acquisd.formats.names import SHORT_NAMED_PRODUCTS, instrument_name


def shared_names(config: StationConfig) -> Iterator[NamesShared]:
    """Only for uploads: a hub or a folder shows a conflict, but a server may overwrite unasked."""
    if config.station.instrument == 1:
        return
    folder = instrument_name(config.station.instrument)
    made = [product for product in config.products if product in SHORT_NAMED_PRODUCTS]
    for each in config.destinations:
        sent = tuple(product for product in made if product in each.products)
        is_apart = folder in f"{each.url}/{each.subfolder}".upper()
        if sent and each.scheme in ("ftp", "ftps", "sftp") and not is_apart:
            yield NamesShared(sent, folder, destination=each.name)
