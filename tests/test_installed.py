"""gsnsim as a user gets it: installed outside the checkout."""

import json
import re
import shutil
import site
import subprocess
import sys
import venv
import zipfile
from pathlib import Path

import pytest
from manual import blocks

ROOT = Path(__file__).parents[1]
SOURCES = {"gsnsim": "gsnsim", "protocols": "gsnsim/protocols", "scenarios": "gsnsim/scenarios"}


def call(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, f"{command}\n{done.stdout}{done.stderr}"
    return done.stdout


@pytest.fixture(scope="module")
def clone(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clone")
    for name in SOURCES:
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, folder)
    call("git", "init", "-q", cwd=folder)
    call("git", "add", ".", cwd=folder)
    call(
        "git",
        "-c",
        "user.name=test",
        "-c",
        "user.email=test@example.org",
        "commit",
        "-qm",
        "Copy",
        cwd=folder,
    )
    return folder


def lend_compiled_code(homes):
    """Compiling again would take minutes. Numba accepts its cache where the sources have the same times."""
    for name, home in homes.items():
        for path in (ROOT / name).rglob("*"):
            copy = home / path.relative_to(ROOT / name)
            if path.suffix == ".py":
                shutil.copystat(path, copy)
            elif path.suffix in (".nbi", ".nbc"):
                copy.parent.mkdir(exist_ok=True)
                shutil.copy(path, copy)


def installed(folder, requirement):
    """A new environment's folder of commands. It borrows the dependencies, but not gsnsim, from this one."""
    venv.create(folder, symlinks=True)
    packages = next(folder.glob("lib/*/site-packages"))
    (packages / "borrowed.pth").write_text(site.getsitepackages()[0])
    options = "--no-deps", "--no-build-isolation", "--no-index", "--ignore-installed", "--no-compile"
    call(folder / "bin/python", "-m", "pip", "install", *options, requirement)
    assert str(folder) in call(
        folder / "bin/python", "-c", "import gsnsim; print(gsnsim.__file__)", cwd=folder
    )
    lend_compiled_code({name: packages / home for name, home in SOURCES.items()})
    return folder / "bin"


@pytest.fixture(scope="module")
def wheel(clone, tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    call(
        sys.executable,
        "-m",
        "pip",
        "wheel",
        "--no-deps",
        "--no-build-isolation",
        "--no-index",
        "-w",
        folder,
        clone,
    )
    return next(folder.glob("*.whl"))


def test_the_wheel_holds_every_file(clone, wheel):
    files = {
        f"{home}/{path.relative_to(clone / name)}"
        for name, home in SOURCES.items()
        for path in (clone / name).rglob("*")
        if path.is_file() and path.suffix != ".pyc"
    }
    assert files == {name for name in zipfile.ZipFile(wheel).namelist() if name.startswith("gsnsim/")}


def test_the_tutorial_from_the_wheel_in_an_empty_folder(wheel, tmp_path):
    commands, work = installed(tmp_path / "env", wheel), tmp_path / "work"
    work.mkdir()
    printed = "".join(block.run(work, commands) for block in blocks("docs/tutorial.md"))
    assert len((work / "highest.py").read_text().splitlines()) <= 30
    assert "Relative error" in printed
    summary = json.loads((work / "results/highest/summary.json").read_text())
    assert summary["messages_sent"] > 0 and summary["flops"] > 0
    assert len((work / "results/sweep/runs.csv").read_text().splitlines()) > 4


def test_the_readme_in_a_fresh_clone(clone, tmp_path):
    """Its own environment borrows the dependencies, and `make test` finds a single test."""
    folder = shutil.copytree(clone, tmp_path / "clone")
    shutil.copy(ROOT / "Makefile", folder)
    (folder / "tests").mkdir()
    (folder / "tests/test_one.py").write_text("import gsnsim\ndef test_it(): assert gsnsim.__version__")
    lend_compiled_code({name: folder / name for name in SOURCES})
    offline = {"PIP_NO_DEPS": "1", "PIP_NO_INDEX": "1", "PIP_NO_BUILD_ISOLATION": "0", "MAKEFLAGS": ""}
    borrowed = {
        "PYTHONPATH": site.getsitepackages()[0],
        "PYTHON": sys.executable,
    }
    printed = "".join(
        block.run(folder, folder / ".venv/bin", **offline, **borrowed) for block in blocks("README.md")
    )
    errors = dict(re.findall(r"^(gradient-kalman|frozen-field) +([\d.]+) ", printed, re.MULTILINE))
    assert float(errors["frozen-field"]) < 0.1 * float(errors["gradient-kalman"])
    assert "1 passed" in printed
    assert (folder / "results/demo-1/frozen-field/report.html").is_file()


def test_a_bundled_scenario_from_a_git_url(clone, tmp_path):
    commands = installed(tmp_path / "env", f"git+{clone.as_uri()}")
    keys = "--set", "steps=2", "--set", "protocol.kind=beacon"
    assert (
        json.loads(call(commands / "gsnsim", "run", "grid", *keys, "--json", cwd=tmp_path))["messages_sent"]
        == 800
    )
