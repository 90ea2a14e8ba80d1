"""Which of our systemd units reads which file, and which folder it may write."""

import os
import re
from pathlib import Path

CONFIG_FOLDER = Path("/etc/acquisd")
# The variable that tells `doctor` in which unit's sandbox it runs
DOCTORS_UNIT = "ACQUISD_DOCTORS_UNIT"
_PLAIN_UNITS = {"station": "acquisd", "hub": "acquisd-hub"}


def unit_for(config_path: Path) -> str | None:
    """By the file's name, as the units are shipped: gps02.yaml is read by acquisd@gps02."""
    path = Path(os.path.abspath(config_path))  # noqa: PTH100 (a link keeps its own name)
    if path.parent != CONFIG_FOLDER or not re.fullmatch(r"[\w.-]+\.yaml", path.name, re.ASCII):
        return None
    return _PLAIN_UNITS.get(path.stem, f"acquisd@{path.stem}")


def data_dir_of(unit: str) -> Path:
    return Path("/var/lib", unit)
