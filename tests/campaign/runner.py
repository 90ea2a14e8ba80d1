"""Carries out a plan on a real station that delivers to a real data centre."""

import errno
import shutil
import signal
import time

from tests.campaign import damage, oracle
from tests.campaign.daemons import Daemon, Stuck, comes_true, wait_for
from tests.campaign.evidence import Evidence, files_in, journal_in
from tests.campaign.machine import lose_unsynced_content
from tests.campaign.oracle import Finding
from tests.campaign.plan import EPOCH_S
from tests.campaign.station import Station
from tests.campaign.stream import Receiver

PRODUCTS = ["rinex-hourly", "rinex-daily", "nav", "tec", "tec-quality"]
ABSURD_FLOOR_MB = 10**9


class Run:
    def __init__(self, launcher, folder):
        self._inbox = folder / "inbox"
        source = {"url": self._inbox.as_uri(), "settle_time": 0, "give_up_time": 0}
        # No floor, since the disk that the tests run on may be nearly full
        self._retention = {"min_free_mb": 0}
        self._hub = Daemon(
            launcher, "hub", folder / "centre", sources=[source], retention={"min_free_mb": 0}
        )
        self._station = Station(
            launcher,
            folder / "station",
            station={"code": "FKT"},
            rinex={"interval": 0},
            journal={"sync_interval": 0.15},
            retention=self._retention,
            destinations=[
                {"name": "share", "url": (folder / "station/share").as_uri(), "products": ["tec"]},
                {"name": "centre", "url": self._inbox.as_uri(), "products": PRODUCTS},
            ],
        )
        self._faults = set()  # in force, so that the status must tell of them
        self._step = ""
        self.evidence, self.findings, self.cpu_s = Evidence(), [], 0

    def carry_out(self, steps):
        began_s = time.process_time()
        try:
            for number, step in enumerate(steps):
                self._step = f"step {number}, {step}"
                getattr(self, step.action)(**step.values)
                self._look()
            self._step = "the end"
            self._finish()
        except Stuck as stuck:
            self._find("stuck", str(stuck))
        finally:
            self._stop(signal.SIGKILL)
            self._hub.stop()
            self._station.listener.close()
        self.cpu_s = time.process_time() - began_s + self._station.cpu_s + self._hub.cpu_s

    # The steps

    def install(self, at, make, days):
        self._receiver = Receiver(at, make)
        self.evidence.epochs = self._receiver.epochs
        if days:
            self._retention["product_days"] = self.evidence.product_days = days
        self._hub.start()

    def send(self, epochs):
        self._deliver(self._next(epochs))

    def send_and_crash(self, epochs, sync, power_cut):
        """At that sync from now, or else once all is processed. The last frame is torn."""
        station, burst = self._station, self._next(epochs)
        self._start()
        station.switches.syncs_until_crash = sync
        try:
            station.write(b"".join(epoch.data for epoch in burst[:-1]) + burst[-1].frame[:100])
            station.wait_until_processed()
        except Stuck:
            # Its sockets close a moment before it has ended.
            has_ended = comes_true(lambda: not station.is_running())
            if not has_ended or station.exit_status != -signal.SIGKILL:
                raise
        self._stop(signal.SIGKILL)
        station.switches.syncs_until_crash = 0
        if power_cut:
            lose_unsynced_content(station.folder)
        journal = journal_in(station.data_dir / "raw")
        # The burst went out faster than time runs, so most of what was lost is still to come.
        self._deliver([epoch for epoch in burst if epoch.frame not in journal][2:])

    def send_to_bad_disk(self, epochs, error):
        burst = self._next(epochs)
        self._stop(signal.SIGTERM)
        self._station.switches.disk_errno = getattr(errno, error)
        self._start()
        self._station.write(b"".join(epoch.data for epoch in burst))
        self._expect("bad disk")
        self._station.mend_disk()
        self._wait_until_safe(burst)

    def gap(self, epochs, clock_runs):
        """If the clock does not run, it is a gap in a fast replay."""
        self._receiver.now += epochs
        if clock_runs and self._station.line:
            self._station.let_turns_pass()
            self._station.switches.clock_ahead_s += epochs * EPOCH_S
            self._station.let_turns_pass()
            self._expect("silence")

    def misdate(self, offset, other_sky):
        self._receiver.misdate(offset, other_sky)

    def redate(self):
        self._receiver.misdate(0, other_sky=False)
        self._faults.discard("false date")

    def swap(self, make):
        self._receiver.swap(make)
        self._station.replug()

    def begin(self, fault, reload):
        self._faults.add(fault)
        self._apply_faults(reload)

    def end(self, fault):
        self._faults.discard(fault)
        self._apply_faults(reload=True)

    def shift_names(self, hours):
        self._station.settings["file_names"] = {"shift_hours": hours}
        self.evidence.shifts_hours.add(hours)
        self.reload()

    def reload(self):
        share = self._station.settings["destinations"][0]
        share["max_kbit_per_s"] = share.get("max_kbit_per_s", 10_000) + 1  # so that it reconnects
        self._apply_faults(reload=True)

    def restart(self):
        self._stop(signal.SIGTERM)
        self._start()

    def damage(self, files, how, stopped, dice):
        station = self._station
        if stopped:
            self._stop(signal.SIGKILL if dice % 2 else signal.SIGTERM)
            _empty(station.data_dir / "aside")  # or an earlier alarm would pass for this one
        paths = damage.damage(station.data_dir, files, how, dice)
        self._start()
        # Other harm may be overwritten, or lie unread, and then nothing is wrong yet.
        if stopped and how in ("zeroed", "cut") and "checkpoint.npz" in [p.name for p in paths]:
            self._expect("damaged checkpoint")

    def delete_journal(self):
        self._station.let_turns_pass()  # after which the newest file is the open one
        max((self._station.data_dir / "raw").glob("[0-9]*.raw")).unlink()
        self._station.let_turns_pass()
        self._expect("deleted journal")

    def drop_bad_file(self, kind):
        bad_files = self.evidence.bad_files
        name, content = damage.bad_file(kind, len(bad_files), self.evidence.first_seen)
        bad_files[name] = content
        self._inbox.mkdir(exist_ok=True)
        (self._inbox / ".bad").write_bytes(content)
        (self._inbox / ".bad").rename(self._inbox / name)
        wait_for(lambda: not (self._inbox / name).exists(), f"the hub to take {name}")
        if content in files_in(self._hub.data_dir / "aside").values():
            self._faults.add("bad file")
        else:
            self._find("bad-file-not-set-aside", name)

    def kill_hub(self):
        self._hub.stop()
        self._hub.start()

    # Parts of steps

    def _start(self):
        if not self._station.line:
            # With the typo it would rightly refuse to start.
            self._station.settings.pop("jurnal", None)
            self._station.start()
            if "typo" in self._faults:
                self._apply_faults(reload=False)

    def _stop(self, number):
        was_running = self._station.is_running()
        self._station.stop(number)
        if was_running and number == signal.SIGTERM and self._station.exit_status:
            self._find("unclean-stop", f"exit status {self._station.exit_status}")

    def _apply_faults(self, reload):
        station = self._station
        station.switches.share_hangs = "hanging share" in self._faults
        self._retention["min_free_mb"] = ABSURD_FLOOR_MB if "floor" in self._faults else 0
        station.settings.pop("jurnal", None)
        if "typo" in self._faults:
            station.settings["jurnal"] = {"sync_interval": 1}
        station.configure()
        if reload:
            station.send_signal(signal.SIGHUP)

    def _next(self, epochs):
        return [self._receiver.next_epoch() for _ in range(epochs)]

    def _deliver(self, burst):
        self._start()
        self._station.write(b"".join(epoch.data for epoch in burst))
        self._wait_until_safe(burst)

    def _wait_until_safe(self, burst):
        self._station.wait_until_processed()
        synced = self.evidence.synced
        synced += burst
        # The very first epochs have nothing to contradict, and fewer than five name no file.
        lately = [epoch.is_true for epoch in synced[-5:]]
        if self._receiver.offset and not any(lately) and any(epoch.is_true for epoch in synced):
            self._faults.add("false date")

    # Checks

    def _find(self, kind, detail):
        self.findings.append(Finding(kind, f"{detail} (at {self._step})"))

    def _expect(self, fault):
        daemon = self._hub if fault == "bad file" else self._station
        if any(each.kind == f"untold: {fault}" for each in self.findings):
            return  # one wait in vain is enough
        if not comes_true(daemon.shows(lambda status: oracle.tells_of(fault, status))):
            self._find(f"untold: {fault}", f"the status has {_codes(daemon)}")

    def _look(self):
        if not self._station.line:
            return
        for fault in sorted(self._faults):
            # A new floor is not in use while the file that sets it has a typo.
            if not (fault == "floor" and "typo" in self._faults):
                self._expect(fault)
        if "hanging share" in self._faults:
            wait_for(self._has_delivered, "delivery beside a hanging share")
        evidence = self.evidence
        evidence.station = files_in(self._station.data_dir / "archive")
        evidence.first_seen = evidence.station | evidence.first_seen

    def _has_delivered(self):
        there = {path.name for path in self._hub.data_dir.glob("archive/**/*")}
        there |= {path.name.rpartition(".")[0] for path in self._hub.data_dir.glob("aside/*")}
        return there >= files_in(self._station.data_dir / "archive").keys()

    def _finish(self):
        station, evidence = self._station, self.evidence
        self._station.let_turns_pass()
        if not comes_true(self._has_delivered):
            self._find("undelivered", f"the status has {_codes(station)}")
        self._look()
        evidence.centre = files_in(self._hub.data_dir / "archive")
        evidence.journal = journal_in(station.data_dir / "raw")
        evidence.conditions = list(station.conditions.values())
        self.findings += oracle.judge(evidence)
        for daemon in (station, self._hub):
            _empty(daemon.data_dir / "aside")
        for daemon in (station, self._hub):
            if not comes_true(daemon.shows(lambda status: status["healthy"])):
                self._find("unhealthy", f"the {daemon.folder.name} has {_codes(daemon)}")


def _codes(daemon):
    return [each["code"] for each in wait_for(daemon.status, "the status")["conditions"]]


def _empty(aside):
    """As an operator would. The files are kept for whoever looks into a failure."""
    for path in aside.glob("[!.]*"):
        kept = aside.parents[1] / "was-aside"
        kept.mkdir(exist_ok=True)
        shutil.move(path, kept / path.name)
