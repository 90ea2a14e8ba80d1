"""The installer below a DESTDIR, with real pip and a small wheel in place of ours."""

import ensurepip
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

from tests import needs


def bundle(folder, version, needed=""):
    places = (Path(ensurepip.__file__).with_name("_bundled"), Path("/usr/share/python-wheels"))
    pips = [path for place in places for path in place.glob("pip-*.whl")]
    for name in ("scripts", "systemd"):
        shutil.copytree(needs.PROJECT / name, folder / name)
    (folder / "wheels").mkdir()
    shutil.copy(pips[0] if pips else needs.missing("needs a wheel of pip"), folder / "wheels")
    about = f"acquisd-{version}.dist-info"
    files = {
        "acquisd.py": f"def main(): print('version {version}')",
        f"{about}/METADATA": f"Metadata-Version: 2.1\nName: acquisd\nVersion: {version}\n{needed}",
        f"{about}/WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
        f"{about}/entry_points.txt": "[console_scripts]\nacquisd = acquisd:main\n",
        f"{about}/RECORD": "",
    }
    with zipfile.ZipFile(folder / f"wheels/acquisd-{version}-py3-none-any.whl", "w") as wheel:
        for name, text in files.items():
            wheel.writestr(name, text)
    return folder / "scripts/install"


def test_bundle_installs_and_upgrades_keeping_data_and_a_broken_one_changes_nothing(tmp_path):
    needs.program("systemd-sysusers")
    root = tmp_path / "root"
    environment = os.environ | {"DESTDIR": str(root), "PYTHON": sys.executable}

    def install(*made_of):
        script = bundle(tmp_path / f"usb stick {made_of[0]}", *made_of)
        return subprocess.run(["sh", script], env=environment, capture_output=True, text=True)

    def version():
        return subprocess.check_output([root / "usr/local/bin/acquisd"], text=True).strip()

    result = install(1)
    assert "acquisd init" in result.stdout, result.stderr
    assert version() == "version 1"
    assert "acquisd:" in (root / "etc/passwd").read_text()
    assert (root / "etc/systemd/system/acquisd.service").is_file()
    assert (root / "etc/udev/rules.d/70-acquisd.rules").is_file()

    kept = [root / "etc/acquisd/station.yaml", root / "var/lib/acquisd/catalogue.sqlite"]
    for path in kept:
        path.write_text("mine")
    assert install(2).returncode == 0
    result = install(3, "Requires-Dist: numpy\n")
    assert result.returncode == 1 and "Make the bundle again" in result.stderr
    assert version() == "version 2"
    assert [path.read_text() for path in kept] == ["mine", "mine"]
