"""Reading a sweep, and what is refused before any run."""

import shutil

import numpy as np
import pytest
from study_tools import write_probe_study

import gsnsim
from gsnsim.simulation.scenario.files import bundled
from gsnsim.studies.plan import plan_study


def cells(study, overrides=None):
    return [tuple(entry.cells.values()) for entry in plan_study(study, overrides).outline.configurations]


def test_dotted_and_nested_keys_are_one_sweep():
    dotted = plan_study({"sweep": {"radio.range_m": [300, 500], "radio.loss": [0, 0.1]}})
    nested = plan_study({"sweep": {"radio": {"range_m": range(300, 501, 200), "loss": np.array([0, 0.1])}}})
    assert dotted.outline == nested.outline
    radios = [(setup.scenario.radio.range_m, setup.scenario.radio.loss) for setup in dotted.setups]
    assert radios == [(300, 0), (300, 0.1), (500, 0), (500, 0.1)]


def test_named_cases_vary_keys_together():
    plan = plan_study("thesis-7.36")
    seen = {(s.scenario.deployment.nodes, s.scenario.radio.range_m) for s in plan.setups}
    assert seen == {(400, 500), (25, 2000)}
    assert {(s.scenario.field.count, s.scenario.field.max_sigma_m) for s in plan.setups} == {
        (40, 5000),
        (200, 500),
    }
    assert cells("thesis-7.36")[-1] == ("sparse", "rough", "fast", 25, 2000, 200, 500, "[-16.7, 16.7]")


def test_a_parameter_goes_only_to_the_kinds_that_have_it():
    sweep = {"protocol.states": [2, 4], "protocol.kind": ["beacon", "gradient-kalman"]}
    study = {"protocol": {"kind": "beacon", "variance_factor": 0.5}, "sweep": sweep}
    assert cells(study) == [(None, "beacon"), (2, "gradient-kalman"), (4, "gradient-kalman")]
    assert plan_study(study).setups[2].scenario.parameters.variance_factor == 0.5


def test_every_configuration_meets_the_same_seeds():
    outline = plan_study({"seed": 7, "repeats": 3, "sweep": {"radio.loss": [0, 0.5]}}).outline
    assert [run.seed for run in outline.runs()] == [7, 8, 9, 7, 8, 9]
    assert plan_study({"sweep": {"seed": [5, 2]}}).outline.seeds == [5, 2]


def test_set_pins_a_swept_key_or_replaces_its_list():
    study = {"sweep": {"radio": {"range_m": [300, 500]}}}
    assert cells(study, {"radio.range_m": 800}) == [(800,)]
    assert cells(study, {'sweep."radio.range_m"': [1, 2, 3]}) == [(1,), (2,), (3,)]
    with pytest.raises(gsnsim.InputError, match=r"cases of \[sweep.network\]"):
        plan_study("thesis-7.36", {"radio.range_m": 800})


HUNDRED = list(range(1, 101))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"[sweep]\nsteps = {HUNDRED}\nradio.range_m = {HUNDRED}\nfield.count = {HUNDRED}", "1,000,000 runs"),
        ("repeats = 1000000", "over the limit of 100,000"),
        ("repeats = 0", "repeats = 0"),
        ("[sweep]\nsteps = [1, 9000000]\ndeployment.nodes = [9000]", "node-steps"),
        ("repeats = 2.5", "repeats = 2.5"),
        ("repeat = 2", "Unknown key 'repeat'. Did you mean 'repeats'?"),
        ('[sweep]\n"radio.rang_m" = [1, 2]', "Did you mean 'range_m'?"),
        ('[sweep]\n"radoi.range_m" = [1, 2]', "Did you mean 'radio'?"),
        ("[sweep]\nradio.range_m = [1, 2, -3]", "configuration radio.range_m = -3"),
        ("[sweep]\nradio.range_m = []", "one or more values"),
        ("[sweep]\nradio.range_m = 5", "should be a list"),
        ("[sweep]\nradio.range_m = [5, 5.0]", "twice"),
        ('[sweep]\nradio.loss = [0]\n"radio.loss" = [1]', "twice"),
        ("[sweep]\nradio.loss = [0]\n[sweep.air]\nbad = { radio.loss = 1 }", "both radio.loss and air"),
        ("[sweep.status]\na = { steps = 1 }", "another word"),
        ("[sweep.air]\na = { steps = 1 }\nb = 3", "b should be a table"),
        ("[sweep.protocol]\na = { kind = 'beacon', states = 4 }\nb = {}", "protocol.states"),
        ("[sweep]\nprotocol.kind = ['beacon', 'gradient-kalman']\nprotocol.stats = [2]", "protocol.stats"),
        ("[sweep]\nprotocol.kind = ['beacon', 'bacon']", "Did you mean 'beacon'?"),
        (
            "engine = 'compiled'\n[sweep]\nprotocol.kind = ['gradient-kalman', 'beacon']",
            "not a RoundProtocol",
        ),
        ("repeats = 2\n[sweep]\nseed = [1, 2]", "either them or repeats"),
        ("[sweep]\nrepeats = [1, 2]", "cannot vary repeats"),
        ("sweep = [1]", "table of lists"),
        ("radio = 3\n[sweep]\nradio.loss = [0]", "not a table"),
        ("[deployment]\nkind = 'file'\npositions = 'gone.csv'", "gone.csv: no such file"),
    ],
    ids=range(25),
)
def test_a_bad_study_is_refused_before_any_run(cli, tmp_path, text, message):
    (tmp_path / "bad.toml").write_text(text)
    done = cli("study", tmp_path / "bad.toml", "--out", tmp_path / "out")
    assert (done.code, done.out) == (2, "")
    assert message in done.err and "bad.toml" in done.err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    "flags", [("--jobs", 0), ("--jobs", 2, "--scheduler", "x"), ("--update", "--overwrite")]
)
def test_bad_flags_are_refused(cli, tmp_path, flags):
    done = cli("study", "thesis-7.36", "--out", tmp_path / "out", *flags)
    assert done.code == 2 and flags[0] in done.err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("file", "old", "new", "changes"),
    [
        ("study.toml", "steps = 2", "# a remark\nsteps=2\nradio.loss = 0", []),
        ("study.toml", "steps = 2", "steps = 3", ["steps"]),
        ("study.toml", "steps = 2", "steps = 2\nrepeats = 2", ["repeats"]),
        ("study.toml", "3, 4]", "3, 5]", ["protocol.level"]),
        ("study.toml", "3, 4]", "4, 3]", ["sweep"]),
        ("probe.py", "import os", "# a remark\n\nimport os", []),
        ("probe.py", "FLOPS * self", "FLOPS + self", ["protocol.kind"]),
        ("probe_costs.py", "10", "11", ["protocol.kind"]),
        ("places.csv", "9,9", "9,8", ["deployment.positions"]),
    ],
)
def test_what_counts_as_a_change(tmp_path, file, old, new, changes):
    study = write_probe_study(tmp_path / "here")
    (study.parent / "places.csv").write_text("x,y\n0,0\n9,9\n")
    study.write_text(study.read_text().replace("nodes = 5", "kind = 'file'\npositions = 'places.csv'"))
    moved = shutil.copytree(study.parent, tmp_path / "there")
    assert old in (moved / file).read_text()
    (moved / file).write_text((moved / file).read_text().replace(old, new))
    assert plan_study(moved / "study.toml").outline.changes_from(plan_study(study).outline) == changes


def test_code_without_a_file_counts_by_its_content():
    def outline(factor, remark=""):
        names = {"__name__": "__main__"}
        exec(f"{remark}\nFACTOR = {factor}\ndef wave(x_m, y_m, time_s):\n    return FACTOR * x_m", names)
        return plan_study({"field": {"kind": "function", "function": names["wave"]}}).outline

    assert outline(1).changes_from(outline(1, "# a remark\n")) == []
    assert outline(1).changes_from(outline(2)) == ["field.function"]


def test_the_bundled_studies_are_sound():
    names = gsnsim.list_names()["studies"]
    assert {"thesis-7.36", "thesis-7.37", "thesis-7.38", "thesis-radar", "compare-protocols"} <= set(names)
    for name in names:
        named = {"field.files": str(bundled()[name])} if name == "thesis-radar" else {}
        digests = [entry.digest for entry in plan_study(name, named).outline.configurations]
        assert len(set(digests)) == len(digests) > 1
