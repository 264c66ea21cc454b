"""The README's commands, as a newcomer types them."""

import re
import site
import sys

from copies import copy_project
from manual import blocks


def test_the_readme_in_a_fresh_clone(tmp_path):
    """Its own environment borrows the dependencies, and `make test` finds a single test."""
    folder = copy_project(tmp_path)
    (folder / "tests").mkdir()
    (folder / "tests/test_one.py").write_text("import gsnsim\ndef test_it(): assert gsnsim.__version__")
    offline = {"PIP_NO_DEPS": "1", "PIP_NO_INDEX": "1", "PIP_NO_BUILD_ISOLATION": "0", "MAKEFLAGS": ""}
    borrowed = {
        "PYTHONPATH": site.getsitepackages()[0],
        "PYTHON": sys.executable,
    }
    printed = "".join(
        block.run(folder, folder / ".venv/bin", **offline, **borrowed) for block in blocks("README.md")
    )
    errors = dict(re.findall(r"^(gradient-kalman|frozen-field) +([\d.]+) ", printed, re.MULTILINE))
    assert float(errors["frozen-field"]) < 0.4 * float(errors["gradient-kalman"])
    assert "1 passed" in printed
    assert (folder / "results/demo-1/frozen-field/report.html").is_file()
