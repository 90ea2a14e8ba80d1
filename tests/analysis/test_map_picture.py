import itertools
from datetime import datetime

import numpy as np
import pytest
from click.testing import CliRunner

import acquisd
from acquisd.analysis.map_picture import map_figure
from acquisd.cli.map import command
from acquisd.formats.ionex import Maps
from tests.stations import epochs


def drawn(stations, south, north, west, east, tecu=20.0):
    latitudes, longitudes = np.arange(north, south - 1, -2.0), np.arange(west, east + 1, 2.0)
    grid = np.full((1, len(latitudes), len(longitudes)), tecu)
    time = datetime(2025, 3, 21, 6, 15)
    return map_figure(
        Maps([time], 900, latitudes, longitudes, grid, grid / 10, stations, frozenset()), 0
    )


def lines(axes):
    [coasts] = (line.get_xydata() for line in axes.lines if line.get_gid() == "coasts")
    [stations] = (line.get_xydata() for line in axes.lines if line.get_marker() == "^")
    return coasts, stations


def words(figure):
    return {text.get_text() for text in figure.findobj(lambda each: hasattr(each, "get_text"))}


# Two harbours, of which the second lies to the east, and a place far from any coast
@pytest.mark.parametrize(
    ("places", "region", "labels"),
    [
        (
            [(-18.14, 178.42), (-13.83, -171.76), (-30, -165)],
            (-40, 0, 160, 200),
            {"180°", "170°W", "20°S"},
        ),
        ([(37.81, -122.42), (32.72, -117.17), (40, -105)], (20, 50, 224, 260), {"120°W", "40°N"}),
        ([(76.53, -68.7), (78.92, 11.93), (90, 0)], (60, 90, -180, 180), {"30°E", "80°N"}),
        ([(-67.6, 62.87), (-66.28, 110.53), (-80, 80)], (-86, -54, 30, 130), {"90°E", "70°S"}),
    ],
)
def test_harbours_lie_on_the_coast_across_the_date_line_and_at_the_poles(places, region, labels):
    figure = drawn(dict(zip(("WEST", "EAST", "FAR"), places, strict=True)), *region)
    coasts, stations = lines(figure.axes[0])
    west_deg, east_deg, far_deg = (np.nanmin(np.hypot(*(coasts - at).T)) for at in stations)
    assert west_deg < 0.3 and east_deg < 0.3 and far_deg > 4
    assert stations[0, 0] < stations[1, 0]
    assert np.nanmax(np.hypot(*np.diff(coasts, axis=0).T)) < 5  # none shoots across the map
    scales = {"Vertical TEC (TECU)", "RMS error (TECU)", "2025-03-21 06:15 GPS time"}
    assert labels | scales | {"WEST", "EAST", "FAR"} <= words(figure)


def test_names_of_a_dense_network_never_overlap_and_those_left_out_are_counted():
    places = np.random.default_rng(1).uniform((30, 110), (40, 120), (60, 2))
    stations = {f"S{n:03}": tuple(place) for n, place in enumerate(places)}
    figure = drawn(stations | {"AWAY": (0, 0)}, 16, 54, 90, 140)
    boxes = [name.get_window_extent() for name in figure.axes[1].texts]
    assert len(boxes) > 20 and "AWAY" not in words(figure)
    assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))
    assert f"No room to name {60 - len(boxes)} of 60." in figure.get_supxlabel()


def test_map_without_values_or_stations_says_so_and_has_no_scale():
    figure = drawn({"AWAY": (0, 0)}, 16, 54, 90, 140, tecu=np.nan)
    assert len(figure.axes) == 2
    assert "no value here at this time" in figure.axes[0].get_xlabel()


def test_picture_is_written_as_pdf_with_fonts_that_journals_take_or_as_svg(tmp_path):
    (tmp_path / "raw").write_bytes(b"".join(epochs("2025-03-21T10:00", 1)))
    acquisd.convert(tmp_path / "raw", tmp_path / "in", station="FKT", products="gtex")
    for kind in ("pdf", "svg"):
        options = [f"--out={tmp_path}", "--picture=10:45", f"--picture-format={kind}"]
        assert CliRunner().invoke(command, [str(tmp_path / "in"), *options]).exit_code == 0
    pdf = (tmp_path / "tec-20250321T1045.pdf").read_bytes()
    assert pdf.startswith(b"%PDF") and b"/FontFile2" in pdf and b"/Type3" not in pdf
    assert 'id="coasts"' in (tmp_path / "tec-20250321T1045.svg").read_text()
