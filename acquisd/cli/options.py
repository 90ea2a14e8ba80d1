"""Options that several commands share."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click


def config_option(help_text: str) -> Callable[[Any], Any]:
    kind = click.Path(path_type=Path)
    names = "-c", "--config", "config_path"
    return click.option(*names, required=True, metavar="FILE", type=kind, help=help_text)
