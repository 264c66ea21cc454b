"""The keys of scenarios and studies as a JSON Schema, made from the models that check them."""

import inspect
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema

from gsnsim.base.settings import pair_of
from gsnsim.engine.parameters import layers, parameter_model
from gsnsim.simulation.scenario.deployments import DEPLOYMENTS
from gsnsim.simulation.scenario.fields import FIELDS
from gsnsim.simulation.scenario.protocols import listed
from gsnsim.simulation.scenario.schema import DEFAULT_KINDS, TABLES, RunSettings

Schema = dict[str, Any]
IN_A_FILE = {"type": "string", "pattern": r"\.py:", "description": 'Your own, as "my_file.py:MyProtocol".'}
STUDY_KEYS = {
    "repeats": {
        "type": "integer",
        "minimum": 1,
        "description": "In a study, the runs of each configuration.",
    },
    "sweep": {"type": "object", "description": "In a study, dotted keys with their lists, and named cases."},
}


class _ForToml(GenerateJsonSchema):
    """Draft 7, which editors know, and no null, which TOML lacks."""

    ignored_warning_kinds = {"skipped-choice", "non-serializable-default"}

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def nullable_schema(self, schema: Any) -> Schema:
        return self.generate_inner(schema["schema"])

    def default_schema(self, schema: Any) -> Schema:
        made = super().default_schema(schema)
        return {key: value for key, value in made.items() if key != "default" or value is not None}

    def tuple_schema(self, schema: Any) -> Schema:
        made = super().tuple_schema(schema)
        if entries := made.pop("prefixItems", None):
            made["items"] = _either(entries)
        return made

    def function_before_schema(self, schema: Any) -> Schema:
        """A key that takes a list may take one entry too, and numbers for text. Its validator tells."""
        made, convert = super().function_before_schema(schema), schema["function"]["function"]
        if convert is pair_of:
            return made | {"minItems": 2, "maxItems": 2}
        with suppress(TypeError, ValueError):
            if made.get("type") == "array" and convert("one") == ["one"]:
                entry = (
                    _either([made["items"], {"type": "number"}]) if convert([1]) == ["1"] else made["items"]
                )
                return {"anyOf": [made | {"items": entry}, entry]}
        return made


def _either(schemas: list[Schema]) -> Schema:
    distinct = [schema for index, schema in enumerate(schemas) if schema not in schemas[:index]]
    return distinct[0] if len(distinct) == 1 else {"anyOf": distinct}


def _table(model: type[BaseModel]) -> Schema:
    made = model.model_json_schema(schema_generator=_ForToml)
    definitions = made.pop("$defs", {})

    def inlined(part: Any) -> Any:
        if isinstance(part, dict):
            own = {key: inlined(value) for key, value in part.items() if key != "$ref"}
            return inlined(definitions[part["$ref"].rpartition("/")[2]]) | own if "$ref" in part else own
        return [inlined(entry) for entry in part] if isinstance(part, list) else part

    return {key: inlined(value) for key, value in made.items() if key != "title"}


def _protocols() -> dict[str, Schema]:
    """A protocol takes the parameters of those below it too."""
    tables: dict[str, Schema] = {}
    for name, point in listed().items():
        with suppress(Exception):  # another package's fault must not hide the rest
            tables[name] = {"description": "Its keys are unknown.", "properties": {}}
            protocol = point.load()
            keys: Schema = {}
            for layer in layers(protocol):
                keys |= _table(parameter_model(layer))["properties"]
            if protocol.runs_on:
                keys["below"] = {"type": ["string", "object"], "description": "The protocol underneath."}
            about = (inspect.getdoc(protocol) or "").partition("\n")[0]
            tables[name] = {"description": about, "properties": keys, "additionalProperties": False}
    return tables


def _of_any_kind(name: str, kinds: Mapping[str, Schema]) -> Schema:
    """Every key that some kind has, for an editor to offer."""
    forms: dict[str, list[Schema]] = {}
    for table in kinds.values():
        for key, schema in table["properties"].items():
            forms.setdefault(key, []).append(schema)
    keys = {}
    for key, schemas in forms.items():
        about = next((schema["description"] for schema in schemas if "description" in schema), "")
        keys[key] = {"description": about} | _either(schemas)
    choices = [{"const": kind, "description": table.get("description", "")} for kind, table in kinds.items()]
    own = name == "protocol"  # with parameters of its own, under any names
    keys["kind"] = {
        "description": f"The kind of {name}.",
        "default": DEFAULT_KINDS[name],
        "anyOf": [*choices, IN_A_FILE] if own else choices,
    }
    if own:
        keys |= {key: {"anyOf": [schema, {}]} for key, schema in keys.items() if key != "kind"}
    return {"type": "object", "description": f"The [{name}] table.", "properties": keys} | (
        {} if own else {"additionalProperties": False}
    )


def _by_kind(name: str, kinds: Mapping[str, Schema]) -> Schema:
    """Each kind's own keys alone. A protocol with a chosen one below may have that one's too."""
    rules = []
    for kind, table in kinds.items():
        chosen: Schema = {"properties": {"kind": {"const": kind}}}
        chosen |= {} if kind == DEFAULT_KINDS[name] else {"required": ["kind"]}
        chosen |= {"not": {"required": ["below"]}} if "below" in table["properties"] else {}
        rules.append({"if": chosen, "then": table | {"properties": table["properties"] | {"kind": {}}}})
    return {"allOf": rules}


def json_schema() -> Schema:
    families = {
        "deployment": {kind: _table(model) for kind, model in DEPLOYMENTS.items()},
        "field": {kind: _table(model) for kind, model in FIELDS.items()},
        "protocol": _protocols(),
    }
    keys = _table(RunSettings)["properties"] | {name: _table(model) for name, model in TABLES.items()}
    keys |= {name: _of_any_kind(name, kinds) for name, kinds in families.items()}
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "A scenario or study of gsnsim",
        "type": "object",
        "properties": keys | STUDY_KEYS,
        "additionalProperties": False,
        # A sweep may vary the kinds, and give the keys that they need.
        "if": {"not": {"required": ["sweep"]}},
        "then": {"properties": {name: _by_kind(name, kinds) for name, kinds in families.items()}},
    }
