"""The keys of `[deployment]` that give placed nodes roles, and let them move."""

from collections.abc import Callable
from copy import copy
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from gsnsim.base.errors import InputError
from gsnsim.base.names import hint
from gsnsim.base.seeds import stream
from gsnsim.base.settings import Settings
from gsnsim.world.area import Area
from gsnsim.world.deployment import Deployment, Fixed
from gsnsim.world.fields.field import Field as TrueField
from gsnsim.world.fields.function import FunctionField
from gsnsim.world.mobility.models import Drift, GaussMarkov, Model, RandomWaypoint
from gsnsim.world.mobility.movement import Mobile

Speed = Annotated[float, Field(ge=0, le=1e6)]
MODEL_KEYS = {
    "random-waypoint": ("min_speed_mps", "pause_s"),
    "gauss-markov": ("mean_speed_mps", "velocity_sd_mps", "memory_s"),
}
MEMORY_S = 60.0


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


class MobilitySettings(Settings):
    """The keys that every deployment of placed nodes has."""

    roles: dict[Annotated[str, Field(pattern=r"\S")], Annotated[int, Field(ge=0)] | list[int]] | None = Field(
        default=None,
        description="For each role a number of nodes, drawn at random, or a list of ids: {mule = 1}.",
    )
    max_speed_mps: Speed | None = Field(default=None, description="No node moves faster by its own power: 0.")
    mobility: Literal["random-waypoint", "gauss-markov", "drift"] | None = Field(
        default=None, description="The model that moves the nodes; without one, they move as they steer."
    )
    mobility_roles: Annotated[list[str], BeforeValidator(_listed)] | None = Field(
        default=None, description="The model moves only the nodes of these roles."
    )
    min_speed_mps: Annotated[float, Field(gt=0, le=1e6)] | None = Field(
        default=None, description="Random waypoint: the lowest speed; by default half the highest."
    )
    pause_s: Annotated[float, Field(ge=0, le=1e12)] | None = Field(
        default=None, description="Random waypoint: the wait at each waypoint: 0."
    )
    mean_speed_mps: Speed | None = Field(
        default=None,
        description="Gauss–Markov: the size of a node's mean velocity; by default half the highest speed.",
    )
    velocity_sd_mps: Speed | None = Field(
        default=None,
        description="Gauss–Markov: east and north each; by default an eighth of the highest speed.",
    )
    memory_s: Annotated[float, Field(ge=1e-6, le=1e9)] | None = Field(
        default=None, description="Gauss–Markov: the correlation time of the velocity: 60 s."
    )

    @model_validator(mode="after")
    def _fits_the_model(self) -> Self:
        for model, keys in MODEL_KEYS.items():
            for key in (key for key in keys if getattr(self, key) is not None and self.mobility != model):
                raise ValueError(f'{key} needs mobility = "{model}"')
        if self.mobility_roles is not None and not self.mobility:
            raise ValueError("mobility_roles needs mobility; to steer only some nodes, test self.role")
        if self.mobility in MODEL_KEYS and not self.max_speed_mps:
            raise ValueError(f'mobility = "{self.mobility}" needs a max_speed_mps above 0')
        for key in ("min_speed_mps", "mean_speed_mps"):
            if (getattr(self, key) or 0) > (self.max_speed_mps or 0):
                raise ValueError(f"{key} must not exceed max_speed_mps")
        return self


def why_nodes_move(settings: Any) -> str:
    """What in a deployment's table breaks the restriction to fixed nodes."""
    if isinstance(settings, MobilitySettings):
        return f"deployment.{'mobility' if settings.mobility else 'max_speed_mps'} is set"
    return f"those of the {settings.kind} deployment move"


def mobilised(
    settings: Settings, start: Deployment, area: Area, field: TrueField, *, seed: int, interval_s: float
) -> Deployment:
    """A deployment with the roles and the mobility of its table."""
    if not (isinstance(settings, MobilitySettings) and isinstance(start, Fixed)):
        return start
    free = np.ones(start.nodes, bool)
    if getattr(settings, "sink_m", None) is not None:
        free[start.sink] = False
    if settings.roles:
        start = _with_roles(start, settings.roles, stream(seed, "roles"))
    if not (settings.max_speed_mps or settings.mobility):
        return start
    modelled = np.flatnonzero(free & _having(start, settings.mobility_roles))
    model = _model(settings, start.xy[modelled], area, field, seed)
    speed = settings.max_speed_mps or 0.0
    return Mobile(start, area, interval_s, max_speed_mps=speed, free=free, modelled=modelled, model=model)


def _roles_of(nodes: Deployment) -> dict[int, str]:
    return {**nodes.roles, **({} if nodes.sink is None else {nodes.sink: "sink"})}


def _with_roles(start: Fixed, wanted: dict[str, int | list[int]], rng: np.random.Generator) -> Fixed:
    """Ids are served first, and a number is drawn from the sensors that are left."""
    roles = _roles_of(start)
    for role, ids in sorted(wanted.items(), key=lambda entry: (isinstance(entry[1], int), entry[0])):
        if isinstance(ids, int):
            left = np.setdiff1d(np.arange(start.nodes), list(roles))
            if ids > len(left):
                raise InputError(
                    f"deployment.roles asks for {ids:,} of '{role}', but {len(left):,} nodes are left."
                )
            ids = rng.choice(left, ids, replace=False).tolist()
        for node in ids:
            if not 0 <= node < start.nodes:
                raise InputError(
                    f"deployment.roles names node {node}, but ids run from 0 to {start.nodes - 1}."
                )
            if roles.setdefault(node, role) != role:
                raise InputError(
                    f"deployment.roles makes node {node} a '{role}', but it is a '{roles[node]}'."
                )
    sinks = [node for node, role in roles.items() if role == "sink"]
    if len(sinks) > 1 and "sink" in wanted:
        raise InputError(
            f"deployment.roles leaves {len(sinks)} nodes with the role 'sink', but only one may have it."
        )
    changed = copy(start)
    changed.roles = {node: role for node, role in roles.items() if role != "sensor"}
    changed.sink = sinks[0] if sinks and start.sink is None else start.sink
    return changed


def _having(nodes: Deployment, wanted: list[str] | None) -> Any:
    if wanted is None:
        return True
    roles = np.full(nodes.nodes, "sensor", object)
    special = _roles_of(nodes)
    roles[list(special)] = list(special.values())
    for role in sorted(set(wanted) - set(roles)):
        raise InputError(
            f"deployment.mobility_roles: no node has the role '{role}'. {hint(role, set(roles))}"
        )
    return np.isin(roles, wanted)


def _model(
    settings: MobilitySettings, xy: np.ndarray, area: Area, field: TrueField, seed: int
) -> Callable[[], Model] | None:
    """What starts the model afresh."""
    most, nodes = settings.max_speed_mps or 0.0, len(xy)
    match settings.mobility:
        case "random-waypoint":
            speeds, pause_s = (settings.min_speed_mps or most / 2, most), settings.pause_s or 0.0
            return lambda: RandomWaypoint(nodes, area, stream(seed, "mobility"), speeds, pause_s)
        case "gauss-markov":
            law = {
                "mean_mps": most / 2 if settings.mean_speed_mps is None else settings.mean_speed_mps,
                "sd_mps": most / 8 if settings.velocity_sd_mps is None else settings.velocity_sd_mps,
                "memory_s": settings.memory_s or MEMORY_S,
            }
            return lambda: GaussMarkov(nodes, area, stream(seed, "mobility"), most_mps=most, **law)
        case "drift":
            if isinstance(field, FunctionField) and nodes and np.isnan(field.velocity(xy, 0.0)).all():
                raise InputError(
                    "Drifters need the field's true motion, but it is unknown. Set field.velocity_mps."
                )
            return lambda: Drift(nodes, field)
    return None
