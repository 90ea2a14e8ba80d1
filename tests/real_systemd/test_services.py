"""The units' lives: the first start, the reload, the watchdog and the log."""

import json

from tests.real_systemd.machine import SOURCE

UNITS = {"station": "acquisd", "gps02": "acquisd@gps02", "hub": "acquisd-hub"}


def configure_all(machine):
    machine.configure("station", "acquisd")
    second = {"station": {"code": "FKT", "instrument": 2}, "receiver": {"port": "/dev/gnss1"}}
    machine.configure("gps02", "acquisd@gps02", **second)
    machine.configure("hub", "acquisd-hub", sources=[{"url": "file:///var/lib/acquisd-hub/in"}])


def errors(machine, unit):
    return machine.sh(f"journalctl -q -o cat -p err -u {unit}")


def test_quick_start_leads_to_a_delivered_file_and_anyone_may_look(machine, guide):
    machine.plug_in_receiver(speed=120)
    machine.start_broker()
    source = {"url": "mqtt://127.0.0.1", "username": "node", "password": "hunter2"}
    machine.configure("hub", "acquisd-hub", sources=[source])
    machine.sh("cd /etc/acquisd; chgrp acquisd-hub hub.yaml; chmod 640 hub.yaml node.password")
    machine.sh("systemctl enable --now acquisd-hub")
    answers = "--station FKT --port /dev/gnss0 --destination mqtt://127.0.0.1 --username FKT"
    machine.sh(f"{guide['init']} {answers} --password-from file:/etc/acquisd/node.password")
    assert "as acquisd, inside the sandbox of acquisd" in machine.sh(guide["doctor"])
    machine.sh(guide["start"])
    archive = machine.path("/var/lib/acquisd-hub/archive")
    machine.wait_for(lambda: list(archive.rglob("FKT_*.TEC")), "a file at the hub")
    machine.wait_for(lambda: machine.run(guide["status"]).returncode == 0, "health")
    assert "The station is reading" in machine.sh(guide["doctor"])

    said = ""
    for command in (
        "status",
        "status --json",
        "status -c /etc/acquisd/hub.yaml",
        "check -c /etc/acquisd/station.yaml",
        "verify -c /etc/acquisd/station.yaml",
        "show $(find /var/lib/acquisd/archive -name 'FKT*.TEC' | head -n 1)",
        "plot /var/lib/acquisd/archive --out tec.png",
    ):
        said += machine.sh(f"cd /home/visitor; sudo -u visitor acquisd {command}")
    said += machine.run("sudo -u visitor acquisd doctor -c /etc/acquisd/station.yaml").stdout
    assert "hunter2" not in said and "not inside the service's sandbox" in said
    assert errors(machine, "acquisd") == errors(machine, "acquisd-hub") == ""


def test_two_instruments_record_apart_and_an_upgrade_restarts_both(machine, guide):
    configure_all(machine)
    for port in ("/dev/gnss0", "/dev/gnss1"):
        machine.plug_in_receiver(port)
    said = machine.sh("sudo acquisd doctor -c /etc/acquisd/gps02.yaml")
    assert "inside the sandbox of acquisd@gps02" in said
    machine.sh("systemctl enable --now acquisd acquisd@gps02")
    for unit, instrument in (("acquisd", "GPS01"), ("acquisd@gps02", "GPS02")):
        archive = machine.path(f"/var/lib/{unit}/archive")
        files = machine.wait_for(lambda a=archive: list(a.rglob("FKT_*.TEC")), "a file")
        assert {path.name.split("_")[1] for path in files} == {instrument}

    def programs():
        pids = [machine.property(unit, "MainPID") for unit in ("acquisd", "acquisd@gps02")]
        return {machine.sh(f"ps -o args= {pid}").split()[0] for pid in pids}

    (before,) = programs()
    machine.sh(f"cd {SOURCE}; {guide['install']}")
    (after,) = programs()
    assert after != before and not machine.path(before).parent.exists()
    machine.wait_for_recording("acquisd@gps02")


def test_watchdog_replaces_a_stopped_daemon_and_logs_where_it_stood(machine):
    configure_all(machine)
    machine.plug_in_receiver(speed=10)
    machine.sh(f"systemctl start {' '.join(UNITS.values())}")
    machine.wait_for_recording("acquisd")
    stopped = {unit: machine.property(unit, "MainPID") for unit in UNITS.values()}
    machine.sh(f"kill -STOP {' '.join(stopped.values())}")
    for unit, pid in stopped.items():
        machine.wait_for(lambda p=pid: not machine.path(f"/proc/{p}").exists(), "its end", 300)
        machine.wait_for(lambda u=unit: machine.property(u, "SubState") == "running", "a start")
        assert machine.property(unit, "NRestarts") == "1"
        assert "Watchdog timeout" in errors(machine, unit)
        assert "asyncio/base_events.py" in errors(machine, unit)
    machine.wait_for_recording("acquisd")


def test_wrong_file_fails_a_reload_and_ends_a_start_for_good_with_errors_in_the_log(machine):
    configure_all(machine)
    for name, unit in UNITS.items():
        machine.sh(f"systemctl start {unit}; systemctl reload {unit}")
        assert errors(machine, unit) == ""
        pid, path = machine.property(unit, "MainPID"), f"/etc/acquisd/{name}.yaml"
        good = json.loads(machine.path(path).read_text())
        machine.write(path, json.dumps(good | {"colour": "red"}))
        machine.sh(f"systemctl reload {unit}", status=1)
        assert machine.property(unit, "MainPID") == pid
        machine.write(path, json.dumps(good | {"flavour": "sour"}))
        machine.sh(f"systemctl restart {unit}", status=1)
        assert machine.property(unit, "ExecMainStatus") == "78"
        assert machine.property(unit, "SubState") == "failed"  # and not auto-restart
        machine.wait_for(lambda u=unit: "flavour" in errors(machine, u), "the error")


def test_crash_before_our_first_line_is_an_error_in_the_log_and_is_retried(machine):
    machine.configure("station", "acquisd")
    machine.sh("rm -r /opt/acquisd/versions/*/lib/*/site-packages/click")
    machine.sh("systemctl start acquisd", status=1)
    machine.wait_for(lambda: "No module named 'click'" in errors(machine, "acquisd"), "the cause")
    assert "Traceback" in errors(machine, "acquisd")
    machine.wait_for(lambda: machine.property("acquisd", "NRestarts") != "0", "a restart")


def test_commands_of_root_leave_the_data_to_the_service_which_names_older_leftovers(machine):
    machine.configure("station", "acquisd", destinations=[{"name": "a", "url": "ftp://127.0.0.1"}])
    machine.plug_in_receiver()
    machine.sh("systemd-run -q -u by-hand acquisd run -c /etc/acquisd/station.yaml")
    archive = machine.path("/var/lib/acquisd/archive")
    machine.wait_for(lambda: list(archive.rglob("FKT_*.TEC")), "a file")
    machine.sh("systemctl stop by-hand; rm -r /var/lib/acquisd/archive/FKT")
    for command in (
        "reprocess --from 2025-03-21",
        "resend --from 2025-03-21",
        "verify",
        "export --to /root/stick --mark-delivered",
        "doctor",
        "status",
    ):
        result = machine.run(
            f"mkdir -p /root/stick; acquisd {command} -c /etc/acquisd/station.yaml"
        )
        assert result.returncode == {"doctor": 1, "status": 3}.get(command, 0), result.stdout
        assert machine.sh("find /var/lib/acquisd ! -user acquisd") == "", command
    assert list(machine.path("/root/stick").rglob("FKT_*.TEC"))

    machine.sh("chown -R root: /var/lib/acquisd/archive/FKT; systemctl start acquisd")
    cure = machine.condition("acquisd", "folder-of-another-user")["text"].split("`")[1]
    assert cure in machine.sh("acquisd doctor -c /etc/acquisd/station.yaml", status=1)
    machine.sh(cure)
    machine.wait_for(lambda: "another-user" not in str(machine.status("acquisd")), "the cure")
