"""What the sandbox does to destinations, and whether `doctor` sees what the service sees."""

import pytest

from tests.real_systemd.machine import SOURCE

DOCTOR = "sudo acquisd doctor -c /etc/acquisd/{}.yaml"


def folders(**places):
    return [{"name": name, "url": f"file://{place}"} for name, place in places.items()]


def failures(said):
    return [line for line in said.splitlines() if line.startswith("FAILED")]


@pytest.mark.parametrize(
    ("state", "setting"),
    [
        ("dead", "ReadWritePaths=-/mnt/share"),  # as the manual of release 0.1.0 says
        ("hanging", "ReadWritePaths=-/mnt/share"),
        ("hanging", "ProtectSystem=full"),
        ("hanging", ""),
    ],
)
def test_share_that_is_dead_at_the_start_stops_nothing_and_is_served_later(machine, state, setting):
    machine.configure("station", "acquisd", destinations=folders(share="/mnt/share"))
    machine.configure("hub", "acquisd-hub", sources=[{"url": "file:///mnt/share/in"}])
    machine.plug_in_receiver()
    machine.sh("install -d -o acquisd /mnt/share")
    script = f"{SOURCE}/tests/real_systemd/dead_share.py"
    machine.sh(f"systemd-run -q -u share python3 {script} /mnt/share {state}")
    machine.wait_for(lambda: "/mnt/share" in machine.sh("cat /proc/mounts"), "the share")
    bare_systemd = "timeout 5 systemd-run -q --wait -p ReadWritePaths=-/mnt/share true"
    machine.sh(bare_systemd, status={"dead": 226, "hanging": 124}[state])  # NAMESPACE, or no end
    for unit in ("acquisd", "acquisd-hub"):
        machine.edit(unit, setting)
    machine.sh("timeout 100 systemctl start acquisd acquisd-hub")
    machine.wait_for_recording("acquisd")
    machine.sh("timeout 100 systemctl reload acquisd; timeout 80 systemctl restart acquisd")
    machine.wait_for_recording("acquisd")
    if setting:
        machine.run("systemctl stop share; true")
        machine.sh("umount -l /mnt/share")
        machine.wait_for(lambda: list(machine.path("/mnt/share").glob("FKT_*.TEC")), "a file")


def test_missing_credential_stops_no_recording_and_doctor_logs_in_with_the_real_ones(machine):
    machine.start_broker()
    machine.plug_in_receiver()
    machine.write("/etc/acquisd/env", "PASSWORD=hunter2\n", 0o600)
    link = {"url": "mqtt://127.0.0.1", "username": "FKT"}
    destinations = [
        {"name": "one", "password_from": "credential:node", **link},
        {"name": "two", "password_from": "env:PASSWORD", **link, "url": "mqtt://127.0.0.1/two"},
    ]
    destinations = [each | {"receipts": False} for each in destinations]
    machine.configure("gps02", "acquisd@gps02", destinations=destinations)
    machine.edit("acquisd@", "EnvironmentFile=/etc/acquisd/env")
    machine.edit("acquisd@gps02", "LoadCredential=node:/etc/acquisd/node.password")
    machine.sh("cd /etc/systemd/system/acquisd@.service.d; mv override.conf all.conf")
    machine.sh("systemctl daemon-reload")
    said = machine.sh(DOCTOR.format("gps02"))
    assert said.count("ok       destination") == 2 and "hunter2" not in said, said

    machine.sh("rm /etc/acquisd/env /etc/acquisd/node.password; systemctl start acquisd@gps02")
    machine.wait_for_recording("acquisd@gps02")
    machine.condition("acquisd@gps02", "secret-unusable")
    one, two = failures(machine.sh(DOCTOR.format("gps02"), status=1))
    assert "LoadCredential=node" in one and "PASSWORD" in two


def test_nothing_counts_as_delivered_to_a_place_that_is_private_passing_or_closed(machine):
    places = {
        "/tmp/out": "folder-not-lasting",
        "/var/tmp/out": "folder-not-lasting",
        "/srv/link": "folder-not-lasting",
        "/dev/shm/out": "folder-not-lasting",
        "/run/lock/out": "folder-not-lasting",
        "/home/visitor/out": "folder-hidden",
        "/srv/out": "folder-outside-sandbox",
    }
    machine.sh("chmod 755 /home/visitor; ln -s /var/tmp/out /srv/link")
    machine.sh(f"install -d -o acquisd {' '.join(set(places) - {'/srv/link'})}")
    named = {f"d{index}": place for index, place in enumerate(places)}
    machine.configure("station", "acquisd", destinations=folders(**named))
    machine.plug_in_receiver()
    said = machine.sh(DOCTOR.format("station"), status=1)
    assert len(failures(said)) == len(places), said
    assert all(place in line for place, line in zip(places, failures(said), strict=True))
    outside = machine.sh(f"sudo -u acquisd {DOCTOR.format('station').removeprefix('sudo ')}")
    assert "not inside the service's sandbox" in outside and "All is well" not in outside

    machine.sh("systemctl start acquisd")
    machine.wait_for(lambda: list(machine.path("/var/lib/acquisd").rglob("FKT*.TEC")), "a file")

    def queues():
        return machine.status("acquisd")["destinations"]

    machine.wait_for(lambda: all(each["waiting_files"] for each in queues()), "the queues")
    assert [each["last_success_unix_s"] for each in queues()] == [None] * len(places)
    conditions = machine.status("acquisd")["conditions"]
    codes = {named.get(each["values"].get("destination")): each["code"] for each in conditions}
    assert places.items() <= codes.items()

    machine.edit("acquisd", "ProtectSystem=full")
    machine.sh("systemctl restart acquisd")
    machine.wait_for(lambda: list(machine.path("/srv/out").glob("FKT_*.TEC")), "the cure")


@pytest.mark.parametrize(
    ("place", "code"),
    [("/var/tmp/x", "folder-not-lasting"), ("/srv/x", "folder-outside-sandbox")],
)
def test_hub_and_its_doctor_name_a_source_or_a_data_folder_that_the_sandbox_spoils(
    machine, place, code
):
    machine.sh(f"install -d -o acquisd-hub {place}")
    machine.configure("hub", "acquisd-hub", sources=[{"url": f"file://{place}"}])
    machine.sh("systemctl start acquisd-hub")
    text = machine.condition("acquisd-hub", code)["text"]
    assert failures(machine.sh(DOCTOR.format("hub"), status=1)) == [f"FAILED   source       {text}"]

    sources = [{"url": "file:///var/lib/acquisd-hub/in"}]
    machine.configure("hub", "acquisd-hub", sources=sources, data_dir=place)
    assert f"FAILED   disk         {text}" in machine.sh(DOCTOR.format("hub"), status=1)
    machine.sh("systemctl restart acquisd-hub")
    log = "journalctl -u acquisd-hub -p warning -o cat -g 'data folder'"
    machine.wait_for(lambda: text in machine.run(log).stdout, "the log")


def test_doctor_names_another_users_reader_and_settings_that_cannot_start(machine):
    machine.configure("station", "acquisd")
    machine.plug_in_receiver()
    machine.sh("systemd-run -q -p Type=exec sh -c 'exec sleep 999 </dev/gnss0'")
    assert "held by sleep" in machine.sh(DOCTOR.format("station"), status=1)
    machine.edit("acquisd", "BindPaths=/absent")
    assert "would not start either" in machine.sh(DOCTOR.format("station"), status=1)
    machine.sh("systemctl start acquisd", status=1)
    assert "doctor" not in machine.sh("systemctl list-units --all")
