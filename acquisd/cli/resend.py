"""`acquisd resend`"""

import re
from contextlib import closing
from datetime import datetime
from pathlib import Path

import click

from acquisd.cli.span import span_options
from acquisd.cli.station_or_hub import (
    existing_catalogue,
    load_station_or_hub,
    own_data_dir,
    queues_of,
    refuse_other_instruments_folder,
    stamp_shift,
    station_or_hub_option,
)
from acquisd.errors import AcquisdError
from acquisd.formats.names import SENDABLE_PRODUCTS
from acquisd.storage.archive.audit import Span
from acquisd.storage.export.backlog import has_exported


def _products(context: click.Context, option: click.Parameter, text: str | None) -> list[str]:
    words = list(SENDABLE_PRODUCTS) if text is None else re.findall(r"[^,\s]+", text.lower())
    for word in words or [""]:
        if word not in SENDABLE_PRODUCTS:
            raise click.BadParameter(
                f"{word!r} is not a product. Choose from: {', '.join(SENDABLE_PRODUCTS)}."
            )
    return words


@click.command("resend")
@station_or_hub_option
@span_options
@click.option("--destination", metavar="NAME", help="Only to this one.  [default: to all]")
@click.option(
    "--products",
    metavar="LIST",
    callback=_products,
    help="Only these.  [default: all that the destination takes]",
)
def command(
    path: Path, start: datetime, end: datetime, destination: str | None, products: list[str]
) -> None:
    """Queue a span's files again. The daemon sends them, now or when it next runs."""
    config = load_station_or_hub(path)
    refuse_other_instruments_folder(config, path)
    queues = queues_of(config, path, destination if config.destinations else None)
    span, queued_files = Span(start, end, stamp_shift(config)), 0
    own_data_dir(config.data_dir)
    with closing(existing_catalogue(config.data_dir)) as catalogue:
        if not config.destinations and (destination or not has_exported(catalogue)):
            raise AcquisdError(f"{path} has no destinations. Add one to send files to.")
        is_removed = {
            entry.name: removed
            for entry, removed in catalogue.entries()
            if entry.name.product in products and span.touches(entry.name)
        }
        for queue, taken in queues.items():
            wanted = [name for name in is_removed if name.product in taken]
            held = [name for name in wanted if not is_removed[name]]
            catalogue.queue_again(queue, held)
            queued_files += len(held)
            gone = len(wanted) - len(held)
            note = f", {gone} no longer held (deleted by retention)" if gone else ""
            click.echo(f"{queue}: {len(held)} queued{note}")
    if not queued_files:
        raise AcquisdError(
            "The archive holds nothing to send in that span. Check the times, and the products "
            "that the destination takes."
        )
