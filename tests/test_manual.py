"""The manual says what the product does."""

import re
import runpy

import pytest
from manual import ROOT, blocks

import gsnsim
from gsnsim.simulation.scenario.deployments import DEPLOYMENTS
from gsnsim.simulation.scenario.fields import FIELDS
from gsnsim.simulation.scenario.schema import TABLES, RunSettings

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
TEXT = "\n".join(page.read_text("utf-8") for page in PAGES)
FILES = "scenarios", "studies"


def test_every_key_name_and_public_object_is_documented():
    models = RunSettings, *TABLES.values(), *DEPLOYMENTS.values(), *FIELDS.values()
    names = {key for model in models for key in model.model_fields} | set(gsnsim.__all__)
    names |= {name for family, names in gsnsim.list_names().items() for name in names if family not in FILES}
    spelled = {name: re.escape(name).replace("_", "[-_]") for name in names}
    assert [name for name, pattern in spelled.items() if not re.search(rf'[`".-]{pattern}\b', TEXT)] == []


def test_every_public_name_loads():
    assert all(getattr(gsnsim, name) for name in gsnsim.__all__)


def test_every_link_leads_somewhere():
    linked = set()
    for page in PAGES:
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            target = (page.parent / path).resolve() if path else page
            assert target.exists(), f"{page.name} links to {path}"
            linked.add(target)
            if anchor:
                titles = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
                assert anchor in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles]
    assert set(PAGES) <= linked


def test_the_example_of_a_round_based_protocol(tmp_path):
    (example,) = blocks("docs/protocols.md")
    (tmp_path / "example.py").write_text(example.text)
    nodes = runpy.run_path(tmp_path / "example.py")["result"].nodes
    assert nodes.smooth.corr(nodes.value) > 0.9


def test_the_example_of_stepping(capsys):
    (example,) = blocks("docs/python.md")
    exec(example.text, {})
    assert capsys.readouterr().out.endswith("TOLD 5\n")


@pytest.mark.parametrize(("script", "word"), [("plane_wave", "vy_sd_mps"), ("lossy_radio", "coverage")])
def test_the_example_scripts(capsys, script, word):
    runpy.run_path(ROOT / "scenarios" / f"{script}.py", run_name="__main__")
    assert word in capsys.readouterr().out
