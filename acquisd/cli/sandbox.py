"""Runs `doctor` as a unit runs its daemon: with its user, sandbox, environment and credentials."""

import os
import re
import shlex
import subprocess
from pathlib import Path
from typing import NamedTuple

from acquisd.conditions.sandbox import SandboxFailed
from acquisd.config.units import DOCTORS_UNIT, unit_for
from acquisd.errors import AcquisdError

START_PATIENCE_S = 30
# These concern the daemon's life and its log, and not what it may do.
_LEFT_OUT = re.compile(
    r"Exec(Start|Stop|Reload|Condition)|Type$|Restart|Watchdog|Timeout|Standard|Syslog|Log"
    r"|Notify|PIDFile|RuntimeDirectory|RuntimeMax|RemainAfterExit|SuccessExitStatus"
)
_OF_THE_TERMINAL = ("LANG", "LANGUAGE", "LC_ALL", "LC_MESSAGES", "TERM", "NO_COLOR")
_DOCTORS_STATUSES = (0, 1, 78)


class Service(NamedTuple):
    unit: str
    program: list[str]
    config_path: str
    settings: list[str]


def service_of(config_path: Path) -> Service | None:
    """The installed unit that reads this file, with all that `systemctl edit` has added."""
    if not Path("/run/systemd/system").is_dir():
        return None
    for unit in dict.fromkeys(("acquisd", "acquisd-hub", unit_for(config_path) or "acquisd")):
        shown = subprocess.run(["systemctl", "cat", f"{unit}.service"], capture_output=True)
        service = parse_unit(unit, shown.stdout.decode(errors="replace"))
        if service and os.path.realpath(service.config_path) == os.path.realpath(config_path):
            return service
    return None


def parse_unit(unit: str, text: str) -> Service | None:
    instance = unit.partition("@")[2]
    specifiers = {"i": instance, "N": unit, "n": f"{unit}.service", "S": "/var/lib", "E": "/etc"}
    specifiers["%"] = "%"
    section, command, settings = "", "", []
    lines = [line.strip() for line in text.splitlines() if not line.lstrip().startswith(("#", ";"))]
    for line in "\n".join(lines).replace("\\\n", " ").splitlines():
        line = re.sub("%(.)", lambda found: specifiers.get(found[1], found[0]), line)
        key, has_value, value = (part.strip() for part in line.partition("="))
        if line.startswith("["):
            section = line
        elif section == "[Service]" and key == "ExecStart":
            command = value
        elif section == "[Service]" and has_value and not _LEFT_OUT.match(key):
            settings.append(f"{key}={value}")
    if found := re.match(r"""(.+?) (?:run|hub) (?:-c|--config)[ =]["']?([^"']+)""", command):
        return Service(unit, shlex.split(found[1]), found[2], settings)
    return None


def run_doctor(service: Service, options: list[str], variables: dict[str, str]) -> int | None:
    """Its exit status, or None if systemd takes no such order. It prints to our own output."""
    trial = f"acquisd_doctor_{os.getpid()}"
    environment = {name: os.environ[name] for name in _OF_THE_TERMINAL if name in os.environ}
    environment |= variables | {DOCTORS_UNIT: service.unit}
    settings = [*service.settings, "Type=exec", f"TimeoutStartSec={START_PATIENCE_S}"]
    command = [
        *("systemd-run", "--quiet", "--wait", "--pipe", f"--unit={trial}"),
        *(f"--property={each}" for each in settings),
        *(f"--setenv={name}={value}" for name, value in environment.items()),
        *("--", *service.program, "doctor", "-c", service.config_path, *options),
    ]
    try:
        result = subprocess.run(command, stdin=subprocess.DEVNULL)
        facts = _systemctl("show", "--property=Result,ExecMainStatus", trial)
    finally:
        # After Ctrl-C it would hold the port still.
        _systemctl("stop", trial)
        _systemctl("reset-failed", trial)
    ending = dict(line.split("=", 1) for line in facts.splitlines())
    # Only a unit that has failed is remembered.
    if result.returncode and ending.get("Result", "success") == "success":
        return None
    status = int(ending.get("ExecMainStatus", 0))
    if result.returncode and (ending["Result"] != "exit-code" or status not in _DOCTORS_STATUSES):
        raise AcquisdError(SandboxFailed(service.unit, status, trial))
    return status


def _systemctl(*arguments: str) -> str:
    return subprocess.run(["systemctl", *arguments], capture_output=True, text=True).stdout
