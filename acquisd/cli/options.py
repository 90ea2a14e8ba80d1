"""Options that several commands share."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click


def config_option(help_text: str, name: str = "config_path") -> Callable[[Any], Any]:
    kind = click.Path(path_type=Path, readable=False)  # the loader has better words for that
    return click.option(
        "-c", "--config", name, required=True, metavar="FILE", type=kind, help=help_text
    )
