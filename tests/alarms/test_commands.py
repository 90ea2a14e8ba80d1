"""What `check` and `doctor` say of alarms."""

import json
import subprocess
import sys

import pytest
from click.testing import CliRunner

from acquisd.cli import check
from acquisd.cli.station_or_hub import load_station_or_hub
from acquisd.errors import ConfigError
from tests import needs
from tests.alarms.receivers import TOKEN, Command, Webhook


def station(tmp_path, *entries):
    head = "station: {code: FKT}\nreceiver: {port: x}\ndata_dir: data\nalarms:\n"
    (path := tmp_path / "s.yaml").write_text(head + "".join(f"  - {e}\n" for e in entries))
    return path


@pytest.mark.parametrize(
    ("entry", "cure"),
    [
        ("{after: 1min}", "one of url, url_from and command"),
        ("{url: 'https://h/T', command: [sh]}", "one of url, url_from and command"),
        ("https://h/T", "Keys belong here"),
        ("{url: h/T}", "not a URL"),
        ("{url: 'https://me:T/x@h/'}", "host or port"),
        ("{url: 'https://[T/'}", "host or port"),
        ("{url: https://h/a,T}", "in quotes"),
        ("{url: [https://h/T]}", "One value"),
        ("{url_from: 'https://h/T'}", "file:PATH"),
        ("{url_from: 'file:secret'}", "not a URL"),
        ("{url: 'https://oapi.dingtalk.com/robot/send?access_token=T'}", "dingtalk://"),
        ("{url: 'htps://h/T'}", "Apprise does not understand"),
        ("{command: send T}", "A list belongs here"),
        ("{command: [send T]}", "no such program"),
        ("{command: []}", "Give a program"),
        ("{url: 'https://h/T', after: -1}", "too small"),
        ("{url: 'https://h/T', language: cn}", "en, zh"),
    ],
)
def test_mistake_is_named_with_its_line_and_cure_and_no_token(tmp_path, entry, cure):
    (tmp_path / "secret").write_text(TOKEN)
    with pytest.raises(ConfigError) as caught:
        load_station_or_hub(station(tmp_path, entry.replace("T", TOKEN)), checks_logins=True)
    assert "s.yaml:5: alarms" in str(caught.value) and cure in str(caught.value)
    assert TOKEN not in str(caught.value)


def test_without_apprise_check_gives_the_cure_and_a_daemon_still_starts(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "apprise", None)
    path = station(tmp_path, f"{{url: 'feishu://{TOKEN}'}}")
    with pytest.raises(ConfigError, match=r"pip install 'acquisd\[alarms\]'"):
        load_station_or_hub(path, checks_logins=True)
    assert TOKEN not in repr(load_station_or_hub(path))


def test_check_names_the_entries_without_their_secrets(tmp_path):
    entries = ["{url: 'https://T:T@h:8/T?T'}", "{url: 'wecombot://T'}", "{command: [/bin/sh, T]}"]
    path = station(tmp_path, *(entry.replace("T", TOKEN) for entry in entries))
    output = CliRunner().invoke(check.command, ["-c", path]).output
    assert "https://h:8, wecombot://, sh\n" in output and TOKEN not in output


def test_doctor_sends_a_trial_only_when_asked_and_says_what_came_of_each(tmp_path):
    def doctor(*flags):
        words = [*needs.ACQUISD, "doctor", "-c", path, *flags]
        result = subprocess.run(words, capture_output=True, text=True, timeout=needs.PATIENCE_S)
        assert TOKEN not in result.stdout + result.stderr
        lines = map(str.split, result.stdout.splitlines())
        return [line[0] for line in lines if line[1:2] == ["alarm"]]

    command, path = Command(tmp_path), tmp_path / "hub.yaml"
    with Webhook() as hook:
        alarms = [{"url": hook.url}, {"url": Webhook().url}, {"command": command.words}]
        alarms.append({"url_from": "credential:mail"})
        sources = [{"url": f"file://{tmp_path}/in"}]
        path.write_text(
            json.dumps({"name": "node", "data_dir": "d", "sources": sources, "alarms": alarms})
        )
        assert doctor() == ["ok", "ok", "ok", "skipped"] and not hook.requests
        assert doctor("--trial-alarm") == ["ok", "FAILED", "ok", "skipped"]
    assert hook.story() == [("raised", "trial-alarm")] and command.alarms()[0]["hub"] == "node"
