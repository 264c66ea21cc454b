"""gsnsim as a user gets it: installed outside the checkout."""

import json
import site
import sys
import venv
import zipfile

import pytest
from copies import SOURCES, call, copy_project
from manual import blocks


@pytest.fixture(scope="module")
def clone(tmp_path_factory):
    folder = copy_project(tmp_path_factory.mktemp("clone"))
    author = "-c", "user.name=test", "-c", "user.email=test@example.org"
    for command in (("init", "-q"), ("add", "."), (*author, "commit", "-qm", "Copy")):
        call("git", *command, cwd=folder)
    return folder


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


def test_an_own_protocol_and_its_report_from_the_wheel(wheel, tmp_path):
    commands, work = installed(tmp_path / "env", wheel), tmp_path / "work"
    work.mkdir()
    for block in blocks("docs/tutorial.md"):
        if block.text.startswith("# "):
            block.run(work, commands)
    call(commands / "gsnsim", "run", "highest.toml", "--out", "out", cwd=work)
    assert json.loads((work / "out/summary.json").read_text())["messages_sent"] > 0
    assert "replay-data" in (work / "out/report.html").read_text("utf-8")


def test_a_bundled_scenario_from_a_git_url(clone, tmp_path):
    commands = installed(tmp_path / "env", f"git+{clone.as_uri()}")
    keys = "--set", "steps=2", "--set", "protocol.kind=beacon"
    assert (
        json.loads(call(commands / "gsnsim", "run", "grid", *keys, "--json", cwd=tmp_path))["messages_sent"]
        == 800
    )
