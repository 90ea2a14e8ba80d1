"""Who may deliver what, and how fast."""

import pytest

from acquisd.config.hub import HubConfig
from acquisd.errors import FormatError
from acquisd.formats.names import parse_name
from acquisd.hub.intake.admission import Admission, NotNowError
from tests.delivery.sending import NAV, TEC

IGS = "BJFS00CHN_R_20250800000_01D_30S_MO.crx.gz"
OWN, OTHER = parse_name(TEC), parse_name(TEC.replace("FKT", "SAY"))


def admission(clock_s=lambda: 0.0, **keys):
    return Admission(HubConfig(data_dir="data", sources=[{"url": "file:///in"}], **keys), clock_s)


@pytest.mark.parametrize(
    ("keys", "sender", "name", "error", "reason"),
    [
        ({}, "SAY", TEC, FormatError, "only its own"),
        ({}, "SAY", NAV, FormatError, "only its own"),
        ({}, "FKT", IGS, FormatError, "igs_names"),
        ({"igs_names": {"FKT": "BJFS00CHN"}}, "BJFS", IGS, FormatError, "only its own"),
        ({"stations": ["SAY"]}, "FKT", TEC, NotNowError, "station FKT"),
        ({"stations": ["SAY"]}, "node", TEC, FormatError, "station FKT"),
        ({"relays": ["node"]}, "stranger", TEC, NotNowError, "may not relay"),
        ({"relays": []}, "node", TEC, NotNowError, "may not relay"),
    ],
)
def test_sender_is_turned_away_with_the_cure(keys, sender, name, error, reason):
    with pytest.raises(error, match=reason):
        admission(**keys).admit(sender, parse_name(name), 0)


def test_station_and_its_relay_get_the_hours_bytes_and_then_wait():
    gate = admission(stations=["fkt"], relays=["node"], igs_names={"fkt": "bjfs00chn"})
    for sender in ("FKT", "node"):
        for name in (TEC, NAV, IGS, TEC):
            gate.admit(sender, parse_name(name), 1 << 30)
        with pytest.raises(NotNowError, match="4096 MiB"):
            gate.admit(sender, OWN, 0)


def test_flood_of_one_stations_files_slows_that_station_alone_and_only_for_a_while():
    now_s = [0.0]
    gate = admission(lambda: now_s[0])
    for _ in range(3600):
        gate.admit("node", OWN, 96)
        gate.count_file("node", OWN)
    gate.forget_idle()
    with pytest.raises(NotNowError, match="3600 files"):
        gate.admit("node", OWN, 96)
    gate.admit("node", OTHER, 96)
    now_s[0] += 1
    gate.admit("node", OWN, 96)
