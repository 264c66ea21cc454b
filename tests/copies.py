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
