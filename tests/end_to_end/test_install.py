"""Installs outside the checkout. No network: the dependencies are linked from our own."""

import os
import shutil
import subprocess
import sys
import sysconfig
import tomllib
import venv
from importlib.metadata import distribution
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from tests.needs import PROJECT, program


def run(*command, folder):
    # Neither the checkout nor its repository may be reached through the environment.
    environment = {k: v for k, v in os.environ.items() if not k.startswith(("PYTHON", "GIT_"))}
    result = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def link_packages(requirements, site):
    """Only what is declared, so that an import of anything else fails as it would for a user."""
    for requirement in map(Requirement, requirements):
        if requirement.marker and not requirement.marker.evaluate({"extra": ""}):
            continue
        package = distribution(requirement.name)
        for top in {file.parts[0] for file in package.files} - {"..", "__pycache__"}:
            if not (site / top).exists():
                (site / top).symlink_to(package.locate_file(top))
        link_packages(package.requires or [], site)


def wheel(source):
    options = ["--no-deps", "--no-index", "--no-build-isolation"]
    run(sys.executable, "-m", "pip", "wheel", *options, source, folder=source.parent)
    (path,) = source.parent.glob("acquisd-*.whl")
    return path


def git_url(source):
    git = [program("git"), "-c", "user.name=Test", "-c", "user.email=test@example.org"]
    for step in ("init", "add .", "commit --no-gpg-sign --no-verify -m Test"):
        run(*git, *step.split(), folder=source)
    return f"git+{source.as_uri()}"


@pytest.mark.parametrize("pack", [wheel, git_url])
def test_installed_program_runs_the_demo(pack, tmp_path):
    # A copy, since a build leaves its files among the sources.
    source, home = tmp_path / "source", tmp_path / "venv"
    for name in ("acquisd", "simulators"):
        shutil.copytree(PROJECT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(PROJECT / name, source)

    venv.create(home, symlinks=True)
    site = Path(sysconfig.get_path("purelib", "venv", {"base": home}))
    declared = tomllib.loads((source / "pyproject.toml").read_text())
    link_packages(declared["project"]["dependencies"] + declared["build-system"]["requires"], site)
    pip = [sys.executable, "-m", "pip", "--python", home / "bin/python"]
    run(*pip, "install", "--no-index", "--no-build-isolation", pack(source), folder=tmp_path)
    shutil.rmtree(source)

    output = run(home / "bin/acquisd", "demo", "--hours", "1", "--out", "demo", folder=tmp_path)
    assert (site / "acquisd/py.typed").exists()
    name = "FKT_GPS01_DDD_L21_01H_20250321000000.TEC"
    assert name in output
    assert [path.stat().st_size for path in tmp_path.glob(f"demo/centre/archive/**/{name}")] == [96]
