"""Follows the operator's guide. The installer has tests of its own, and we stand in for systemd."""

import re
import subprocess

from tests import needs
from tests.file_servers import Vsftpd
from tests.operators import at_a_terminal, simulator
from tests.stations import archived

GUIDE = (needs.PROJECT / "docs/quick-start.md").read_text("utf-8")
UNIT = (needs.PROJECT / "systemd/acquisd.service").read_text()


def commands(guide):
    return "".join(re.findall(r"```sh\n(.*?)```", guide, re.DOTALL)).splitlines()


def questions(guide):
    """The first table's rows: each question, and its example answer."""
    table = re.search(r"\|---\|\n(.*?)\n\n", guide, re.DOTALL)[1]
    return {row.split("|")[1].strip(): row.split("|")[2].strip(" `") for row in table.split("\n")}


def test_chinese_guide_has_the_same_commands_and_questions():
    chinese = (needs.PROJECT / "docs/quick-start.zh.md").read_text("utf-8")
    assert (commands(chinese), questions(chinese)) == (commands(GUIDE), questions(GUIDE))


def test_guide_leads_from_init_to_a_file_on_a_real_server(tmp_path):
    _, install, init, doctor, start, status = commands(GUIDE)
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
