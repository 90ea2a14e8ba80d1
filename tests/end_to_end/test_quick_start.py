"""Follows the operator's guide. The installer has tests of its own, and we stand in for systemd."""

import json
import re
import shlex
import subprocess
import urllib.request
from contextlib import suppress

import pytest
import yaml

from acquisd.cli.first_config import Answers
from acquisd.config.station import StationConfig
from tests import needs
from tests.file_servers import Vsftpd
from tests.operators import at_a_terminal, simulator
from tests.stations import archived

GUIDE = (needs.PROJECT / "docs/quick-start.md").read_text("utf-8")
CHINESE = (needs.PROJECT / "docs/quick-start.zh.md").read_text("utf-8")
UNIT = (needs.PROJECT / "systemd/acquisd.service").read_text()


def commands(guide):
    return "".join(re.findall(r"```sh\n(.*?)```", guide, re.DOTALL)).splitlines()


def questions(guide):
    """The first table's rows: each question, and its example answer."""
    table = re.search(r"\|---\|\n(.*?)\n\n", guide, re.DOTALL)[1]
    return {row.split("|")[1].strip(): row.split("|")[2].strip(" `") for row in table.split("\n")}


def test_chinese_guide_has_the_same_commands_and_questions():
    assert (commands(CHINESE), questions(CHINESE)) == (commands(GUIDE), questions(GUIDE))


@pytest.mark.parametrize("guide", [GUIDE, CHINESE], ids=["en", "zh"])
def test_guide_shows_the_keys_that_init_writes_and_names_only_real_ones(guide, tmp_path):
    station, name, url, account, _, certificate = questions(guide).values()
    answers = Answers(
        station,
        name,
        destination=url,
        username=account,
        password_from="file:/etc/acquisd/station-node.password",
        ca_file=certificate,
    )
    shown, alarm = re.findall(r"```yaml\n(.*?)```", guide, re.DOTALL)
    assert yaml.safe_load(shown) == yaml.safe_load(answers.text())
    (tmp_path / "alarm.url").write_text("http://127.0.0.1/hook\n")
    with_alarm = Answers().text() + alarm.replace("/etc/acquisd", str(tmp_path))
    assert StationConfig.model_validate(yaml.safe_load(with_alarm)).alarms
    for section, key in re.findall(r"`([a-z_]+)\.([a-z_]+)`", guide):
        assert key in StationConfig.model_fields[section].annotation.model_fields


def test_chinese_has_the_fields_words_for_late_and_for_ellipsoidal_height():
    sources = [p for p in (needs.PROJECT / "acquisd").rglob("*") if p.suffix in (".py", ".js")]
    assert [p.name for p in sources if re.search("迟到|高程|椭球高", p.read_text("utf-8"))] == []
    assert "大地高" in CHINESE


def test_trial_on_the_simulator_is_green_once_it_has_tec(tmp_path):
    """The doctor takes the ephemerides that the simulator sends first, and keeps none."""
    lines = [line.replace("$PWD", str(tmp_path)) for line in commands(GUIDE)[-4:]]
    simulate, init, doctor, start = (shlex.split(line)[1:] for line in lines)
    (tmp_path / "sent").mkdir()
    # Faster, and far from the half hour at which it would repeat them unasked
    simulate = [*simulate[3:-1], "--speed=20", "--start=2025-03-21T06:01"]
    with simulator(tmp_path / "gnss", *simulate):
        subprocess.run([*needs.ACQUISD, *init], cwd=tmp_path, check=True)
        config, port = tmp_path / "station.yaml", needs.free_port()
        config.write_text(config.read_text("utf-8").replace(":8080", f":{port}"), "utf-8")
        screen = subprocess.check_output([*needs.ACQUISD, *doctor], cwd=tmp_path, text=True)
        checks = re.findall(r"^(?:ok|warning) +(\S+)", screen, re.MULTILINE)
        assert list(dict.fromkeys(checks)) == re.findall(r"^\| `(\S+)` \|", CHINESE, re.MULTILINE)

        def second_slot():
            with suppress(OSError), urllib.request.urlopen(url, timeout=needs.PATIENCE_S) as reply:
                status = json.load(reply)
                if status["tec"]:
                    times.add(status["tec"]["time"])
                return status if len(times) > 1 or (status["tec"] or {}).get("tecu") else None

        url, times = f"http://127.0.0.1:{port}/api/status", set()
        with subprocess.Popen([*needs.ACQUISD, *start], cwd=tmp_path) as station:
            try:
                status = needs.wait_for(second_slot, "a value, or a second slot without")
            finally:
                station.kill()
    assert status["tec"]["tecu"] > 0 and status["problems"] == []


def test_guide_leads_from_init_to_a_file_on_a_real_server(tmp_path):
    _, install, init, doctor, start, status = commands(GUIDE)[:6]
    assert (needs.PROJECT / install.split()[-1]).is_file()
    assert start == "sudo systemctl enable --now acquisd"
    config, data_dir = tmp_path / "station.yaml", tmp_path / "data"

    def arguments(line):
        words = re.sub(r"^(sudo |/usr/bin/env )?acquisd ", "", line).split()
        return [word.replace("/etc/acquisd", str(tmp_path)) for word in words]

    def run(line):
        return subprocess.run([*needs.ACQUISD, *arguments(line)], capture_output=True, text=True)

    with (
        Vsftpd(tmp_path / "node") as node,
        simulator(tmp_path / "port", "--interval=30", "--speed=900", "--hours=240") as port,
    ):
        replies = questions(GUIDE) | {
            "Send files to": node.url,
            "Account there": node.login["username"],
            "Its password": node.login["password"],
            "Certificate file": node.login["ca_file"],
        }
        our_own = ["--port", port, "--data-dir", data_dir]
        exit_status, screen = at_a_terminal([*arguments(init), *our_own], replies.items())
        assert exit_status == 0, screen
        assert "speaks novatel at 115200 baud" in screen
        text = config.read_text("utf-8")
        assert node.login["password"] not in screen + text
        assert (tmp_path / "station-node.password").stat().st_mode & 0o077 == 0
        assert "127.0.0.1:8080" in text and "http://127.0.0.1:8080/" in GUIDE
        config.write_text(text.replace(":8080", f":{needs.free_port()}"), "utf-8")

        result = run(doctor)
        assert result.returncode == 0, result.stdout + result.stderr
        assert f"{node.url} lets us in" in result.stdout

        service = [*needs.ACQUISD, *arguments(re.search(r"ExecStart=(.*)", UNIT)[1])]
        with subprocess.Popen(service) as station:
            try:
                path, *_ = needs.wait_for(lambda: list(node.files.rglob("FKT_*.TEC")), "a file")
                assert path.read_bytes() == archived(data_dir)[path.name]
                assert "富克".encode("gbk") in path.read_bytes()
                needs.wait_for(lambda: run(status).returncode == 0, "health")
            finally:
                station.kill()
