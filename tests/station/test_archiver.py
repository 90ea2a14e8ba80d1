import pytest

from tests.station.archiving import process
from tests.stations import archived, epochs


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    process(folder, b"".join(epochs()), finish=True)
    assert len(archived(folder)) == 13
    return archived(folder)


def test_epochs_repeated_across_a_restart_are_dropped_and_counted(tmp_path, unbroken):
    process(tmp_path, b"".join(epochs()[:100]))
    state = process(tmp_path, b"".join(epochs()[50:]), finish=True).state
    assert state.timeline.repeated_epochs == 50
    rinex = [name for name in unbroken if name.endswith(".RNX")]
    assert [archived(tmp_path)[name] for name in rinex] == [unbroken[name] for name in rinex]


@pytest.mark.parametrize("harm", ["cut", "delete", "lose a spool"])
def test_lost_state_is_rebuilt_from_the_journal(tmp_path, unbroken, harm):
    process(tmp_path, b"".join(epochs()[:100]))
    path = tmp_path / "state/v2/checkpoint.npz"
    if harm == "cut":
        path.write_bytes(path.read_bytes()[:-100])
    else:
        (path if harm == "delete" else path.with_name("1.spool")).unlink()
    process(tmp_path, b"".join(epochs()[100:]), finish=True)
    assert archived(tmp_path) == unbroken
    assert bool(list(tmp_path.glob("aside/*"))) == (harm != "delete")
