import json
import tomllib

import jsonschema
import pytest

import gsnsim
from gsnsim.simulation.scenario.deployments import DEPLOYMENTS
from gsnsim.simulation.scenario.fields import FIELDS
from gsnsim.simulation.scenario.files import bundled, read_draft
from gsnsim.simulation.scenario.schema import TABLES, RunSettings


@pytest.fixture(scope="module")
def schema():
    return json.loads(json.dumps(gsnsim.scenario_schema(), allow_nan=False))


@pytest.fixture(scope="module")
def validator(schema):
    jsonschema.Draft7Validator.check_schema(schema)
    return jsonschema.Draft7Validator(schema)


def test_the_command_prints_it(cli, schema):
    assert cli("schema").json == schema


def test_every_key_is_there_with_its_meaning(schema):
    models = [*TABLES.items(), *(("deployment", m) for m in DEPLOYMENTS.values())]
    for table, model in [*models, *(("field", m) for m in FIELDS.values())]:
        keys = schema["properties"][table]["properties"]
        assert [key for key in model.model_fields if not keys[key]["description"]] == []
    assert RunSettings.model_fields.keys() <= schema["properties"].keys()
    assert schema["properties"]["radio"]["properties"]["range_m"]["default"] == 500


def test_bundled_files_and_their_stored_forms_are_valid(validator):
    for path in bundled().values():
        validator.validate(tables := tomllib.loads(path.read_text("utf-8")))
        if "sweep" not in tables:
            validator.validate(json.loads(json.dumps(read_draft(path).checked().as_tables())))


def test_every_protocol_with_its_defaults_is_valid(validator):
    for kind in gsnsim.list_names()["protocols"]:
        validator.validate(read_draft({"protocol": {"kind": kind}}).checked().as_tables())


@pytest.mark.parametrize(
    "text",
    [
        "stesp = 3",
        "steps = 0",
        "radio.rang_m = 5",
        "radio.range_m = -5",
        "radio.range_m = 5",
        "radio.loss = 2",
        'radio.loss = "high"',
        "area.size_m = [1, 2, 3]",
        "area.size_m = [1, 2]",
        "area.polygon_m = [[0, 0], [9, 0]]",
        "area.polygon_m = [[0, 0], [9, 0], [0, 9]]",
        "area.polygon_m = [[[0, 0], [9, 0], [0, 9]]]",
        "area.polygon_m = [[[[0, 0], [9, 0], [0, 9]]]]",
        'deployment.kind = "car"',
        'deployment.roads = "a.osm"',
        'deployment = { kind = "cars", roads = "a.osm", speed_mps = "road" }',
        'deployment = { kind = "file" }',
        'deployment = { kind = "file", positions = "" }',
        'deployment = { kind = "trace", files = "a.gpx", missing = -9999 }',
        'deployment = { kind = "graph", graph = "a.graphml", nodes = 5 }',
        'field = { kind = "raster", files = ["a.h5"], start = "2024-06-23 14:00" }',
        'field = { kind = "rain", count = 3 }',
        'faults.scheduled = [{ step = 1, cut = ["a", 2] }]',
        "faults.scheduled = [{ stp = 1, crash = 2 }]",
        "output.trace_nodes = 3",
        'protocol.kind = "kalman"',
        "protocol.states = 3",
        "protocol.stats = 2",
        'protocol = { kind = "beacon", states = 2 }',
    ],
)
def test_it_judges_as_gsnsim_does(validator, text):
    tables = tomllib.loads(text)
    try:
        accepted = bool(read_draft(tables).checked())
    except gsnsim.InputError:
        accepted = False
    assert validator.is_valid(tables) == accepted


def test_a_protocol_in_a_file_has_any_parameters(validator):
    validator.validate({"protocol": {"kind": "mine.py:Mine", "margin": 1, "states": "many"}})
