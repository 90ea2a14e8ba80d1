"""Changes of receiver, false and true, in runs of real days."""

import json
from datetime import datetime

import hatanaka
import pytest

import acquisd
from tests.needs import shared

THREE_NS_IN_M = 0.899


def companions(paths):
    return [json.loads(path.read_text()) for path in paths if path.suffix == ".JSON"]


def converted(inputs, folder, **options):
    return companions(
        acquisd.convert(inputs, folder, products="tec", warn=lambda _: None, **options)
    )


@pytest.mark.parametrize("run", ["active/ASC1-2003", "quiet/BSHM-2020"])
def test_gaps_are_not_taken_for_a_change_of_receiver(run, tmp_path):
    folder = shared(f"data/runs/{run}")
    found = converted([*folder.glob("*.crx.gz"), *folder.glob("navigation*")], tmp_path)
    assert found and {each["last_bias_change"] for each in found} == {None}


@pytest.mark.parametrize(("gap_minutes", "two_pass"), [(0, False), (30, True)])
def test_step_of_three_nanoseconds_is_found(gap_minutes, two_pass, tmp_path):
    folder = shared("data/runs/quiet/BRUX-2020")
    text = hatanaka.decompress(folder / "BRUX-2020-001.crx.gz").decode()
    head, *epochs = text.split("\n>")
    types = next(line for line in head.splitlines() if "OBS TYPES" in line)[7:60].split()
    start = 3 + 16 * types.index("C2W")

    def delayed(line):
        if not line[start : start + 14].strip():
            return line
        code_m = float(line[start : start + 14]) + THREE_NS_IN_M
        return f"{line[:start]}{code_m:14.3f}{line[start + 14 :]}"

    noon = 12 * 120
    later = [epoch.split("\n") for epoch in epochs[noon + 2 * gap_minutes :]]
    later = ["\n".join([first, *map(delayed, lines)]) for first, *lines in later]
    (tmp_path / "day.rnx").write_text("\n>".join([head, *epochs[:noon], *later]))
    inputs = [tmp_path / "day.rnx", next(folder.glob("navigation-2020-001*"))]
    found = converted(inputs, tmp_path / "out", two_pass=two_pass)
    assert datetime.fromisoformat(found[-1]["last_bias_change"]).hour == 12
    first = next(each for each in found[0]["biases"] if each["of"] == "receiver-G")
    assert (first["sigma_ns"] < 0.3) == two_pass, "a second pass has no cold start"
    before, after = (
        next(b["ns"] for b in each["biases"] if b["of"] == "receiver-G")
        for each in (found[11], found[-1])
    )
    assert before - after == pytest.approx(3, abs=0.6)
