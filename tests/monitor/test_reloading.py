import asyncio

import pytest

from acquisd.config.loading import load
from acquisd.config.pipeline_settings import settings_of
from acquisd.config.station import StationConfig
from acquisd.monitor.reloading import STEADY_LOOKS, Reloader

TEXT = (
    "data_dir: data\nstation: {code: FKT}\nreceiver: {port: /dev/null}\ntec: {biases: biases.bia}\n"
)


def biases(value_ns):
    line = f" DSB  {'G063 G01':<18} C1C  C2W  2024:010:00000 2024:011:00000 ns   {value_ns:>21}"
    return f"%=BIA 1.00 XYZ\n+BIAS/SOLUTION\n{line}\n-BIAS/SOLUTION\n%=ENDBIA\n"


@pytest.fixture
def path(tmp_path):
    (tmp_path / "biases.bia").write_text(biases(1.0))
    (tmp_path / "station.yaml").write_text(TEXT)
    return tmp_path / "station.yaml"


@pytest.fixture
async def look(path):
    """Gives the codes after so many looks."""

    def derive(config):
        look.loads += 1
        return settings_of(config)

    async def look(times=STEADY_LOOKS + 1):
        for _ in range(times):
            await reloader._look(path)
        return [condition.code for condition in reloader.conditions()]

    config, look.loads = await asyncio.to_thread(load, path, StationConfig), 0
    reloader = Reloader(path, (config, settings_of(config)), derive, print)
    assert await look() == []
    return look


async def test_files_that_stay_the_same_are_not_read_again(look):
    assert (await look(20), look.loads) == ([], 1)


async def test_half_saved_file_and_a_new_comment_are_no_news(look, path):
    for end in range(0, len(TEXT) - 9, 9):
        path.write_text(TEXT[:end])
        assert await look(STEADY_LOOKS) == []
    path.write_text(TEXT + "# A remark\n")
    assert await look() == []


@pytest.mark.parametrize("name", ["station.yaml", "biases.bia"])
async def test_file_that_is_gone_is_a_problem_until_it_is_back(look, path, name):
    path.with_name(name).rename(path.with_name("away"))
    assert await look() == ["configuration-broken"]
    path.with_name("away").rename(path.with_name(name))
    assert await look() == []


async def test_other_biases_make_a_reload_due(look, path):
    path.with_name("biases.bia").write_text(biases(2.0) + "\n")
    assert await look() == ["configuration-not-in-use"]
