from dataclasses import replace
from datetime import datetime, timedelta

import acquisd
from acquisd.gnss.geometry import Position
from acquisd.products import setting_checks
from simulators.scenario import Scenario
from simulators.stream import stream


def convert(folder, scenario, station="", receiver=""):
    (folder / "bytes").write_bytes(b"".join(data for _, data in stream(scenario, "novatel")))
    (folder / "station.yaml").write_text(
        f"station: {{code: FKT, {station}}}\nreceiver: {{port: p, {receiver}}}\ndata_dir: d\n"
    )
    said = []
    files = acquisd.convert(
        folder / "bytes", folder, config=folder / "station.yaml", warn=said.append
    )
    return files, " ".join(said)


def test_receiver_1024_weeks_behind_is_noticed_and_a_setting_corrects_it(tmp_path):
    today = datetime.now().replace(hour=3, minute=0, second=0, microsecond=0)
    scenario = Scenario(start=today - timedelta(weeks=1024), duration_s=900)
    files, said = convert(tmp_path, scenario)
    assert "set receiver.week_rollovers to 1" in said
    values = acquisd.read_tec(files[1]).values_tecu
    files, said = convert(tmp_path, scenario, receiver="week_rollovers: 1")
    assert not said and f"{today:%Y%m%d}030000" in files[1].name
    assert acquisd.read_tec(files[1]).values_tecu[:3] == values[:3] and values[0]


def test_configured_position_far_from_the_measured_one_is_named(tmp_path):
    scenario = replace(Scenario(), duration_s=900)
    wrong = "position: {latitude: 19.626, longitude: 109.133, height: 150}"
    assert (
        "11.1 km from the measured position: latitude 19.52"
        in convert(tmp_path, scenario, wrong)[1]
    )
    assert not convert(tmp_path, scenario, wrong.replace("19.626", "19.526"))[1]


def test_swapped_latitude_and_longitude_are_recognised():
    places = Position.from_geodetic(76, 39.5, 0), Position.from_geodetic(39.5, 76, 0)
    assert "swapped" in str(setting_checks.about_position(*places))
