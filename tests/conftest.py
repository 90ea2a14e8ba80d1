import pytest

from tests.servers import Mosquitto


@pytest.fixture
def broker(tmp_path_factory):
    with Mosquitto(tmp_path_factory.mktemp("broker")) as server:
        yield server
