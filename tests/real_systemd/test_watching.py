"""Alarms, a shared stream and daily quality, from inside the service's sandbox."""

import json

from tests.real_systemd.test_services import errors

WEBHOOK = """
from http.server import BaseHTTPRequestHandler, HTTPServer

class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        with open("/root" + self.path, "ab") as file:
            file.write(self.rfile.read(int(self.headers["Content-Length"])).strip() + b"\\n")
        self.send_response(200)
        self.end_headers()

HTTPServer(("127.0.0.1", 8099), Handler).serve_forever()
"""
CLIENT = "import socket; assert socket.create_connection(('127.0.0.1', 2101), 120).recv(1)"


def test_quick_starts_alarm_a_stream_and_a_days_quality(machine, guide):
    machine.write("/root/webhook.py", WEBHOOK)
    machine.sh("touch /root/plain /root/apprise; systemd-run -q python3 /root/webhook.py")
    machine.plug_in_receiver(speed=300, start="2025-03-21T20:30")
    machine.configure("station", "acquisd")
    machine.sh(guide["start"])

    machine.sh(f"{guide['touch']}; {guide['chmod']}")
    machine.path("/etc/acquisd/alarm.url").write_text("http://127.0.0.1:8099/plain\n")
    urls = [{"url_from": "file:/etc/acquisd/alarm.url"}, {"url": "json://127.0.0.1:8099/apprise"}]
    alarms = [each | {"after": "20s"} for each in urls]
    machine.configure("station", "acquisd", alarms=alarms, streams=[{"listen": "127.0.0.1:2101"}])
    machine.wait_for_recording("acquisd")
    said = machine.run(guide["trial"]).stdout
    sent = [machine.path(f"/root/{name}") for name in ("plain", "apprise")]
    assert [len(path.read_text().splitlines()) for path in sent] == [1, 1], said
    machine.sh(guide["reload"])
    machine.wait_for(lambda: machine.run(f'python3 -c "{CLIENT}"').returncode == 0, "the stream")

    quality = machine.wait_for(lambda: machine.status("acquisd").get("quality"), "the quality")
    assert quality["date"] == "2025-03-21" and quality["has_orbits"]
    assert errors(machine, "acquisd") == ""

    machine.sh("systemctl stop receiver-gnss0")
    machine.wait_for(lambda: all("(receiver-" in path.read_text() for path in sent), "the alarms")
    assert json.loads(sent[0].read_text().splitlines()[-1])["state"] == "raised"
