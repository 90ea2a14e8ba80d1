"""Follows the scientist's guide. To be quick, it has only the first hours of the observations."""

import csv
import gzip
import re
import shlex
import subprocess

import hatanaka

from tests import needs

GUIDE = (needs.PROJECT / "docs/scientist/first-plot.md").read_text("utf-8")
HOURS = 2


def first_hours(path):
    header, *epochs = hatanaka.decompress(path).split(b"\n>")
    return gzip.compress(hatanaka.rnx2crx(b"\n>".join([header, *epochs[: HOURS * 120]]) + b"\n"))


def test_guide_leads_from_rinex_to_a_table_and_a_plot(tmp_path):
    observations, navigation = re.findall(r"^\w+_R_2024010\S+$", GUIDE, re.MULTILINE)
    day = needs.shared("data/station-days/2024-010")
    (tmp_path / observations).write_bytes(first_hours(day / observations))
    (tmp_path / navigation).symlink_to(day / navigation)

    commands = "".join(re.findall(r"```sh\n(.*?)```", GUIDE, re.DOTALL))
    script = f'set -e\nacquisd() {{ {shlex.join(needs.ACQUISD)} "$@"; }}\n{commands}'
    result = subprocess.run(["sh", "-c", script], cwd=tmp_path, capture_output=True, text=True)

    assert result.returncode == 0, result.stderr
    assert "Vertical TEC (TECU)" in result.stdout
    rows = list(csv.DictReader((tmp_path / "tec.csv").read_text().splitlines()))
    assert [(row["station"], row["provisional"]) for row in rows] == [("BELE", "True")] * 12 * HOURS
    assert all(5 < float(row["tec_tecu"]) < 60 for row in rows[12:])
    assert (tmp_path / "bele.png").read_bytes().startswith(b"\x89PNG")
