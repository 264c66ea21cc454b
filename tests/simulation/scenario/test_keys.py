import tomllib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gsnsim
from gsnsim import InputError
from gsnsim.simulation.scenario.files import bundled, parse_settings, read_draft
from gsnsim.simulation.scenario.schema import DEFAULT_KINDS, TABLES, RunSettings, model_of

SMALL = "steps = 3\n[deployment]\nnodes = 20\n[radio]\nrange_m = 2500  # größer\n"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_scenario_as_windows_saves_it(tmp_path, encoding):
    (tmp_path / "s.toml").write_text(SMALL, encoding, newline="\r\n")
    assert gsnsim.run(tmp_path / "s.toml").summary == gsnsim.run(tomllib.loads(SMALL)).summary


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("", "empty"),
        ("[radio]\nrange = 5", r"Unknown key 'radio\.range'\. Did you mean 'range_m'"),
        ("[raido]\nrange_m = 5", "Did you mean 'radio'"),
        ("range_m = 5", r"belongs in \[radio\]"),
        ("[radio]\nrange_m = -5", r"radio\.range_m = -5: should be greater than 0"),
        ("[radio]\nrange_m = nan", "finite"),
        ("[radio]\nloss = 0,3", "line 2.*decimal point"),
        ('[deployment]\nkind = "car"', "Did you mean 'cars'"),
        ("[deployment]\nnodes = 1000000000000", "over the limit of 10,000,000"),
        ("steps = 10000000\n[deployment]\nnodes = 10000000", "node-steps"),
        ("steps = 0", "steps = 0"),
        ("[area]\nsize_m = 5", "two numbers"),
        ("[area]\ncentre = [46, 111]", r"\[lon, lat\]"),
        ('[protocol]\nkind = "kalman"', "gradient-kalman"),
        ('[protocol]\nkind = "mine.py:Mine"', r"mine\.py: no such file"),
        ("[protocol]\nstates = 3", "should be 2 or 4"),
        ('[deployment]\nkind = "file"', r"deployment\.positions is missing"),
        ('[deployment]\nroads = "C:\\Users\\x.osm"', "Windows path"),
        ('[deployment]\nroads = "x.osm"', r'set deployment\.kind = "cars"'),
        ('[field]\nfiles = ["x.h5"]', r'set field\.kind = "raster"'),
        ("radio = 5", "should be a table"),
        ("repeats = 5", "gsnsim study"),
    ],
)
def test_mistakes_are_named(tmp_path, text, complaint):
    (tmp_path / "s.toml").write_text(text)
    with pytest.raises(InputError, match=complaint):
        gsnsim.run(tmp_path / "s.toml")


def test_paths_start_at_the_file_and_those_set_from_outside_at_the_working_directory(tmp_path, monkeypatch):
    for folder, rows in (("a [1]", "0,0\n"), ("b", "0,0\n100,0\n")):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "p.csv").write_text("x_m,y_m\n" + rows)
    scenario = tmp_path / "a [1]" / "s.toml"
    scenario.write_text('steps = 1\n[deployment]\nkind = "file"\npositions = "p.csv"')
    monkeypatch.chdir(tmp_path / "b")
    assert gsnsim.run(scenario).summary["nodes"] == 1
    assert gsnsim.run(scenario, {"deployment.positions": "p.csv"}).summary["nodes"] == 2


def test_a_new_kind_drops_the_old_kinds_keys_but_not_a_typo():
    tables = {"deployment": {"kind": "cars", "speed_mps": 3, "nodes": 9}, "protocol": {"states": 4}}
    changes = parse_settings(["deployment.kind=grid", 'protocol.kind="beacon"', "area.size_m=[5, 6]"])
    stored = read_draft(tables, changes).checked().as_tables()
    assert (stored["deployment"], stored["protocol"]) == ({"kind": "grid", "nodes": 9}, {"kind": "beacon"})
    assert stored["area"]["size_m"] == [5, 6]
    with pytest.raises(InputError, match="sped"):
        read_draft({"deployment": {"kind": "cars", "sped": 3}}, changes).checked()


def test_a_shape_set_from_outside_replaces_the_files():
    corners = {"area.polygon_m": [[0, 0], [900, 0], [0, 900]]}
    assert read_draft("random", corners).checked().area.size_m is None
    with pytest.raises(InputError, match="only one of"):
        read_draft("random", corners | {"area.size_m": [5, 5]}).checked()


@pytest.mark.parametrize("name", gsnsim.list_names()["scenarios"])
def test_every_bundled_scenario_is_sound(name):
    assert bundled()[name].read_text("utf-8").startswith("# ")
    summary = gsnsim.run(name, {"steps": 2}).summary
    assert summary["messages_sent"] > 0 or summary["travelled_m"] > 0  # searching drones are silent


MODELS = {**TABLES, **{name: model_of(name, kind, None) for name, kind in DEFAULT_KINDS.items()}}
KEYS = [*RunSettings.model_fields, *MODELS, "protocol.kind", "protocol.below.kind"]
KEYS += [f"{name}.{key}" for name, model in MODELS.items() for key in model.model_fields]
ATOMS = st.sampled_from(
    [0, 1, 2, -1, 0.5, 1e-300, 1e9, 1e300, 10**30, float("nan"), True, "", "grid", "x.py:y", "\0"]
)


@settings(max_examples=300)
@given(st.dictionaries(st.sampled_from(KEYS), ATOMS | st.lists(ATOMS, max_size=3), min_size=1, max_size=2))
def test_any_keys_give_a_result_or_a_refusal(changes):
    try:
        result = gsnsim.run(tomllib.loads(SMALL), changes)
    except InputError as error:
        assert str(error)
    else:
        assert len(result.steps) == result.summary["steps"]


@given(st.integers(0, len(SMALL)), st.binary(max_size=6))
def test_any_bytes_give_keys_or_a_refusal(tmp_path_factory, place, junk):
    path = tmp_path_factory.getbasetemp() / "fuzzed.toml"
    path.write_bytes(SMALL.encode()[:place] + junk + SMALL.encode()[place:])
    try:
        assert read_draft(path).checked().radio.range_m > 0
    except InputError as error:
        assert "fuzzed.toml" in str(error)


@pytest.mark.parametrize(
    ("body", "complaint"),
    [
        ("restrictions = (Restriction.SINK)", "Mind the comma"),
        ("publishes = ('mean')", "Mind the comma"),
        ("restrictions = ('fixed',)", "holds 'fixed'"),
        ("runs_on = 'tree'", "a protocol's class"),
        ("@IDLE.spontaneously\n    def start(self): yield 5", "set_timer"),
        ("level = 0.5", "level: float = 0.5"),
    ],
)
def test_slips_in_a_protocols_declarations_are_named(tmp_path, body, complaint):
    head = "from gsnsim import Protocol, Restriction, State\nclass Mine(Protocol):\n"
    (tmp_path / "mine.py").write_text(f"{head}    IDLE = State(initial=True)\n    {body}\n")
    with pytest.raises(InputError, match=complaint):
        gsnsim.run({"protocol": {"kind": f"{tmp_path}/mine.py:Mine", "level": 1}})
