"""A scenario: every key of a run, checked."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, Field

from gsnsim.base import user_code
from gsnsim.base.errors import InputError
from gsnsim.base.keys import checked
from gsnsim.base.names import hint, lookup
from gsnsim.base.settings import MAX_STEPS, NonNegative, Settings
from gsnsim.engine.energy import EnergySettings
from gsnsim.engine.faults import FaultSettings
from gsnsim.engine.hardware import Hardware, equipped
from gsnsim.engine.parameters import parameter_model
from gsnsim.engine.protocol import Protocol
from gsnsim.engine.radio.model import RadioSettings
from gsnsim.engine.restrictions import Restriction
from gsnsim.simulation.scenario.areas import AreaSettings
from gsnsim.simulation.scenario.deployments import DEPLOYMENTS, DeploymentSettings
from gsnsim.simulation.scenario.fields import FIELDS, FieldSettings
from gsnsim.simulation.scenario.given import Given, closed, given_in, opened
from gsnsim.simulation.scenario.logs import LogSettings
from gsnsim.simulation.scenario.protocols import DEFAULT_PROTOCOL, Layer, check_layers, find_protocol
from gsnsim.simulation.scenario.scales import unsettled
from gsnsim.world.sensors import SensorSettings

DEFAULT_STEPS, DEFAULT_INTERVAL_S = 100, 60.0
MAX_NODE_STEPS = 10**10


class RunSettings(Settings):
    """The keys at the top of a scenario."""

    seed: int = Field(1, ge=0, lt=2**63, description="Decides everything random.")
    steps: int | None = Field(
        None, ge=1, le=MAX_STEPS, description="Samples a node takes: 100, or fewer if a recording ends first."
    )
    stop_after: int | None = Field(
        None,
        ge=1,
        le=MAX_STEPS,
        description="Run only this many of the steps, in the world of the whole run.",
    )
    interval_s: float | None = Field(None, ge=1e-6, le=1e9, description="The time between them: 60 s.")
    engine: Literal["auto", "events", "compiled"] = Field(
        "auto", description="`auto` takes the compiled engine where the result is the same."
    )
    hardware: Hardware | None = Field(
        None, description="Sets the defaults of `[radio]` and `[energy]`. Unset, messages stay whole."
    )
    count_flops: bool = Field(
        False, description="Measure flops on numbers that count, in place of the declared ones."
    )
    truth_window_s: NonNegative = Field(
        0.0, description="Score against the true motion's mean over this past."
    )


def _listed(value: Any) -> Any:
    return list(value) if isinstance(value, list | tuple) else [value]


class OutputSettings(Settings):
    """The `[output]` table."""

    max_samples: int = Field(
        3_000_000,
        ge=1,
        le=10**9,
        description="result.nc keeps every k-th step, so that nodes × steps stay within this.",
    )
    rain_map: bool = Field(
        False, description="Make and score a rain map from the nodes' own samples and motion."
    )
    figures: bool | None = Field(None, description="Also write the report's figures as SVG and PDF.")
    gif: bool = Field(False, description="Also write the run as replay.gif.")
    geojson: bool = Field(False, description="Also write the last step's nodes and links as network.geojson.")
    trace: bool = Field(False, description="Also keep every message sent and received, as trace.csv.")
    trace_all: bool | None = Field(
        None, description="A trace that also has each loss with its reason, timers and changes of state."
    )
    trace_nodes: Annotated[list[int], BeforeValidator(_listed)] | None = Field(
        None, description="Trace only what the nodes with these ids send and receive."
    )
    trace_types: Annotated[list[str], BeforeValidator(_listed)] | None = Field(
        None, description="Trace only messages of these types."
    )

    @property
    def traced(self) -> bool:
        return (
            self.trace or bool(self.trace_all) or self.trace_nodes is not None or self.trace_types is not None
        )


TABLES: dict[str, type[Settings]] = {
    "area": AreaSettings,
    "radio": RadioSettings,
    "sensor": SensorSettings,
    "faults": FaultSettings,
    "energy": EnergySettings,
    "output": OutputSettings,
}
DEFAULT_KINDS = {"deployment": "random", "field": "gaussians", "protocol": DEFAULT_PROTOCOL}


@dataclass(frozen=True)
class Scenario:
    """Paths are absolute. `source` names the scenario in messages and reports."""

    source: str
    run: RunSettings
    area: AreaSettings
    deployment: DeploymentSettings | LogSettings
    radio: RadioSettings
    field: FieldSettings | None
    sensor: SensorSettings
    faults: FaultSettings
    energy: EnergySettings
    output: OutputSettings
    layers: tuple[Layer, ...]
    """The protocol, then those that it runs on."""
    given: tuple[Given, ...] = ()
    """The objects that stand for files."""

    @property
    def protocol_name(self) -> str:
        return str(self.layers[0].name)

    @property
    def protocol(self) -> type[Protocol]:
        return self.layers[0].protocol

    @property
    def parameters(self) -> Settings:
        return self.layers[0].parameters

    def restrictions(self) -> list[tuple[str, Restriction]]:
        """Each restriction of any layer, after that layer's name."""
        return [(layer.name, rule) for layer in self.layers for rule in layer.protocol.restrictions]

    def table(self, name: str) -> Any:
        """One table, with a `Given` for each object."""
        table = getattr(self, name)
        return closed(table, self.given) if table and self.given else table

    def as_tables(self) -> dict[str, Any]:
        """The scenario as TOML can hold it, with every default filled in."""
        tables = {name: self.table(name) for name in ("area", "deployment", "radio", "field", *TABLES)}
        if waiting := unsettled(self.field):
            tables["field"] = {key: value for key, value in tables["field"] if key not in waiting}
        own_step = isinstance(self.deployment, LogSettings) and not self.run.interval_s
        if own_step and self.run.hardware and "backoff_s" not in self.radio.model_fields_set:
            tables["radio"] = dict(self.radio) | {"backoff_s": None}  # it follows the log, once that is read
        return {
            **_stored(self.run),
            **{name: _stored(table) for name, table in tables.items() if table is not None},
            "protocol": _stored_layers(*self.layers),
        }


def model_of(table: str, kind: Any, folder: Path) -> type[Settings]:
    """The keys that one kind of deployment, field or protocol has."""
    if table == "protocol":
        return parameter_model(find_protocol(kind, folder)[1])
    return lookup(DEPLOYMENTS if table == "deployment" else FIELDS, str(kind), f"{table}.kind")


def check_scenario(tables: Mapping[str, Any], folder: Path, source: str) -> Scenario:
    """The scenario that these keys describe. It reads no data file."""
    try:
        return replace(_check(opened(tables), folder, source), given=given_in(tables))
    except InputError as error:
        raise type(error)(f"{source}: {error}") from error.__cause__


def _check(tables: Mapping[str, Any], folder: Path, source: str) -> Scenario:
    known = [*RunSettings.model_fields, *TABLES, *DEFAULT_KINDS]
    for key in sorted(tables.keys() - known, key=str):
        raise InputError(f"Unknown key '{key}'. {_advice(str(key), known)}")
    top = {key: value for key, value in tables.items() if key in RunSettings.model_fields}
    parts: dict[str, Any] = {
        name: checked(TABLES[name], tables.get(name, {}), name, folder) for name in TABLES
    }
    for name in ("deployment", "field"):
        table, default = tables.get(name, {}), DEFAULT_KINDS[name]
        kind = table.get("kind", default) if isinstance(table, Mapping) else default
        model = model_of(name, kind, folder)
        _refuse_keys_of_other_kinds(name, kind, table)
        parts[name] = checked(model, table, name, folder)
    if isinstance(parts["deployment"], LogSettings):
        if "field" in tables:
            raise InputError("A log brings its own readings. Leave out the [field] table.")
        parts["field"] = None
    layers = tuple(check_layers(tables.get("protocol", {}), folder))
    run = checked(RunSettings, top, "", folder)
    own = parts["radio"], parts["energy"], run.interval_s or DEFAULT_INTERVAL_S
    parts["radio"], parts["energy"] = equipped(run.hardware, *own)
    check_size(getattr(parts["deployment"], "nodes", 1), run.steps or 1)
    return Scenario(source, run, layers=layers, **parts)


def check_size(nodes: int, steps: int) -> None:
    """Refuse a run past the limit."""
    if nodes * steps > MAX_NODE_STEPS:
        raise InputError(
            f"{nodes:,} nodes for {steps:,} steps are over the limit of {MAX_NODE_STEPS:,} node-steps. "
            "Lower deployment.nodes or steps."
        )


def _refuse_keys_of_other_kinds(name: str, kind: str, table: Any) -> None:
    """A forgotten `kind` is likelier than a typo that spells another kind's key."""
    kinds = DEPLOYMENTS if name == "deployment" else FIELDS
    for key in table if isinstance(table, Mapping) else ():
        homes = [f'"{other}"' for other, model in kinds.items() if key in model.model_fields]
        if homes and key not in kinds[kind].model_fields:
            raise InputError(
                f"Unknown key '{name}.{key}' for the kind \"{kind}\". "
                f"Leave it out, or set {name}.kind = {' or '.join(homes)}."
            )


def _advice(key: str, known: list[str]) -> str:
    if key in ("sweep", "repeats"):
        return "It belongs to a study: use gsnsim study."
    models = [
        *TABLES.items(),
        *product(["deployment"], DEPLOYMENTS.values()),
        *product(["field"], FIELDS.values()),
    ]
    homes = dict.fromkeys(f"[{name}]" for name, model in models if key in model.model_fields)
    return f"It belongs in {' or '.join(homes)}." if homes else hint(key, known)


def _stored_layers(top: Layer, *below: Layer) -> dict[str, Any]:
    return {
        "kind": top.name,
        **_stored(top.parameters),
        **({"below": _stored_layers(*below)} if below else {}),
    }


def _stored(value: Any) -> Any:
    if isinstance(value, BaseModel | Mapping):
        entries = dict(value)
        ordered = sorted(entries, key=lambda key: key != "kind")
        return {str(key): _stored(entries[key]) for key in ordered if entries[key] is not None}
    if isinstance(value, list | tuple | set | frozenset):
        return [_stored(entry) for entry in value]
    if isinstance(value, str | int | float) or hasattr(value, "isoformat"):
        return value
    return user_code.reference_to(value) if callable(value) else f"<a {type(value).__name__}>"
