import pytest

from acquisd import tasks
from acquisd.station.streams import caster, listener, outlet
from acquisd.station.streams.sharing import Sharing
from tests.needs import PATIENCE_S


@pytest.fixture
async def sharing(monkeypatch):
    """It retries at once, and nothing in it times out unless a test says so."""
    monkeypatch.setattr(tasks, "FIRST_DELAY_S", 0.005)
    monkeypatch.setattr(tasks, "LONGEST_DELAY_S", 0.02)
    monkeypatch.setattr(listener, "RETRY_S", 0.01)
    for module, name in (
        *((caster, "CONNECT_S"), (caster, "ANSWER_S")),
        *((outlet, "BURST_S"), (outlet, "STALLED_S"), (outlet, "FINISH_S")),
    ):
        monkeypatch.setattr(module, name, PATIENCE_S)
    yield (made := Sharing())
    monkeypatch.setattr(outlet, "STALLED_S", 0)
    await made.close()
