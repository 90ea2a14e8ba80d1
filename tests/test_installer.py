"""The installer below a DESTDIR, with real pip and small wheels in place of the real ones."""

import importlib.util
import os
import platform
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from tests import needs

PROGRAM = """
import sys
def main():
    import numpy
    print(f"version {version} on numpy {{numpy.version}}")
    sys.exit("check" in sys.argv and open(sys.argv[-1]).read() == "version {version} refuses")
"""
# It runs our own pip, which is compiled already.
PIP = """
import runpy, sys
sys.path[0] = {folder!r}
runpy.run_module("pip", run_name="__main__")
"""
ILLEGAL_INSTRUCTION = "import os, signal; os.kill(os.getpid(), signal.SIGILL)"


def write_wheel(folder, name, version, code, needed="", module=None):
    about = f"{name}-{version}.dist-info"
    files = {
        module or f"{name}.py": code,
        f"{about}/METADATA": f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n{needed}",
        f"{about}/WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
        f"{about}/entry_points.txt": f"[console_scripts]\n{name} = {name}:main\n",
        f"{about}/RECORD": "",
    }
    with zipfile.ZipFile(folder / f"{name}-{version}-py3-none-any.whl", "w") as wheel:
        for path, text in files.items():
            wheel.writestr(path, text)


def bundle(folder, version, numpies):
    for name in ("scripts", "systemd"):
        shutil.copytree(needs.PROJECT / name, folder / name)
    with (folder / "systemd/acquisd.service").open("a") as unit:
        unit.write(f"# of {version}")
    (wheels := folder / "wheels").mkdir()
    pip = importlib.util.find_spec("pip") or needs.missing("needs pip")
    (folder / "pip").symlink_to(Path(pip.origin).parent)
    write_wheel(wheels, "pip", 1, PIP.format(folder=str(folder)), "", "pip/__main__.py")
    write_wheel(wheels, "acquisd", version, PROGRAM.format(version=version), "Requires-Dist: numpy")
    for number, code in numpies.items():
        write_wheel(wheels, "numpy", number, f"version = {number}\n{code}")
    return folder / "scripts/install"


@pytest.fixture
def root(tmp_path, monkeypatch):
    needs.program("systemd-sysusers")
    monkeypatch.delenv("PYTHONPATH", raising=False)
    monkeypatch.setenv("DESTDIR", str(tmp_path / "root"))
    monkeypatch.setenv("PYTHON", sys.executable)
    return tmp_path / "root"


def run(*command):
    return subprocess.run(["sh", *command], capture_output=True, text=True)


def test_upgrade_brings_libraries_that_run_and_rolls_back_and_a_broken_one_changes_nothing(root):
    def install(version, numpies):
        return run(bundle(root.with_name(f"usb stick {version}"), version, numpies))

    def installed():
        program = subprocess.check_output([root / "usr/local/bin/acquisd"], text=True).strip()
        return program, (root / "etc/systemd/system/acquisd.service").read_text().split("\n")[-1]

    result = install(1, {2.0: ""})
    assert "acquisd init" in result.stdout, result.stderr
    first = "version 1 on numpy 2.0", "# of 1"
    assert installed() == first
    assert "acquisd:" in (root / "etc/passwd").read_text()
    assert (root / "etc/systemd/system/acquisd@.service").is_file()
    assert os.access(root / "etc/systemd/system-generators/acquisd-drop-ins", os.X_OK)
    assert (root / "etc/udev/rules.d/70-acquisd.rules").is_file()

    kept = [root / "etc/acquisd/station.yaml", root / "var/lib/acquisd/catalogue.sqlite"]
    for path in kept:
        path.write_text("mine")
    too_new = {2.4: ILLEGAL_INSTRUCTION} if platform.machine() == "x86_64" else {}
    result = install(2, {2.3: "", **too_new})
    assert result.returncode == 0, result.stderr
    second = "version 2 on numpy 2.3", "# of 2"
    assert installed() == second

    before = sorted(root.rglob("*"))
    result = install(3, {})
    assert result.returncode == 1 and "Make the bundle again" in result.stderr
    assert sorted(root.rglob("*")) == before

    roll_back = root / "opt/acquisd/install", "--roll-back"
    (root / "etc/systemd/system/multi-user.target.wants").mkdir()
    (root / "etc/systemd/system/multi-user.target.wants/acquisd@two.service").touch()
    (root / "etc/acquisd/two.yaml").write_text("version 1 refuses")
    assert "two.yaml" in run(*roll_back).stderr and installed() == second
    (root / "etc/acquisd/two.yaml").write_text("")
    assert run(*roll_back).returncode == 0 and installed() == first
    assert run(*roll_back).returncode == 0 and installed() == second
    assert [path.read_text() for path in kept] == ["mine", "mine"]


def test_trial_says_that_the_service_could_not_see_its_python(root, monkeypatch):
    python = root.with_name("python")
    python.write_text(f'#!/bin/bash\nexec -a "$0" {os.path.realpath(sys.executable)} "$@"')
    python.chmod(0o755)
    monkeypatch.setenv("PYTHON", str(python))
    shutil.copytree(needs.PROJECT / "scripts", root.with_name("scripts"))
    assert f"sandbox hides {python}" in run(root.with_name("scripts") / "install").stderr
    assert not root.exists()
