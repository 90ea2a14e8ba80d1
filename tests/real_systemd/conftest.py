"""scripts/test-systemd runs these. Without its container they are not collected."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from tests import needs
from tests.real_systemd.machine import SOURCE, booted, copy_tree

WORK = os.environ.get("ACQUISD_CONTAINER_WORK")
collect_ignore_glob = [] if WORK else ["test_*.py"]


@pytest.fixture(scope="session")
def work():
    release = Path(WORK, "release")
    shutil.rmtree(release, ignore_errors=True)
    release.mkdir()
    code = subprocess.check_output(["git", "-C", needs.PROJECT, "archive", "12c3c7c"])
    subprocess.run(["tar", "-x", "-C", release], input=code, check=True)
    return Path(WORK)


@pytest.fixture(scope="session")
def guide():
    """The quick start's commands, by the word that says what each does."""
    text = (needs.PROJECT / "docs/quick-start.md").read_text("utf-8")
    text = text.partition("## Trying it on the simulator")[0]
    _, *lines = "".join(re.findall(r"```sh\n(.*?)```", text, re.DOTALL)).splitlines()
    steps = "install init doctor start status touch chmod edit trial reload"
    return dict(zip(steps.split(), lines, strict=True))


@pytest.fixture(scope="session")
def installed_tree(work, guide):
    tree = copy_tree(work / "base", work / "installed")
    with booted(tree, work, lasting=True) as machine:
        machine.sh(f"useradd -m visitor; cd {SOURCE}; {guide['install']}")
    yield tree
    shutil.rmtree(tree)


@pytest.fixture
def bare(work):
    with booted(work / "base", work) as machine:
        yield machine


@pytest.fixture
def machine(installed_tree, work):
    with booted(installed_tree, work) as machine:
        yield machine
