"""Copies of the project, to be installed as a user would."""

import shutil
import subprocess

from manual import ROOT

SOURCES = {"gsnsim": "gsnsim", "protocols": "gsnsim/protocols", "scenarios": "gsnsim/scenarios"}


def call(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, f"{command}\n{done.stdout}{done.stderr}"
    return done.stdout


def copy_project(folder):
    for name in SOURCES:
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE", "Makefile"):
        shutil.copy(ROOT / name, folder)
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
