"""Building the world of a scenario: area, nodes and field, and how long the run lasts."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from gsnsim.base.arrays import Floats
from gsnsim.base.errors import InputError
from gsnsim.base.seeds import stream
from gsnsim.engine.hardware import equipped
from gsnsim.formats.logs.read import read_log
from gsnsim.simulation.scenario.areas import Point
from gsnsim.simulation.scenario.deployments import build_deployment, lay_out
from gsnsim.simulation.scenario.fields import build_field
from gsnsim.simulation.scenario.given import unveiled, unveiling
from gsnsim.simulation.scenario.graphs import Linked
from gsnsim.simulation.scenario.logs import Carried, LogSettings, Replay
from gsnsim.simulation.scenario.mobility import mobilised
from gsnsim.simulation.scenario.nodes import placed_sink, set_apart
from gsnsim.simulation.scenario.radar import RasterSettings, raster_centre, raster_span_s
from gsnsim.simulation.scenario.scales import fitted
from gsnsim.simulation.scenario.schema import DEFAULT_INTERVAL_S, DEFAULT_STEPS, Scenario, check_size
from gsnsim.simulation.scenario.trace import TraceSettings, trace_notes, trace_span_s
from gsnsim.world.area import Area
from gsnsim.world.deployment import Deployment, Fixed
from gsnsim.world.fields.field import Field

LONG_LOG_DAYS = 4


@dataclass(frozen=True)
class World:
    """All of a run that does not depend on the protocol."""

    area: Area
    deployment: Deployment
    field: Field
    steps: int
    interval_s: float
    gaps: bool = False
    """Whether nodes or their samples are known to come and go."""
    notes: tuple[str, ...] = ()
    """What was taken from the user's files."""

    def spread(self) -> float:
        """The field's standard deviation, over some places and times of the run."""
        return self._overall(np.nanstd)

    def mean(self) -> float:
        """The field's mean, over the same."""
        return self._overall(np.nanmean)

    def _overall(self, statistic: Callable[[Floats], float]) -> float:
        points = self.area.draw(500, stream(0, "spread"))
        steps = np.unique(np.linspace(0, self.steps - 1, 20).round())
        values = np.concatenate([self.field.values(points, step * self.interval_s) for step in steps])
        return float(statistic(values)) if np.isfinite(values).any() else 0.0


def build_world(scenario: Scenario) -> World:
    """Read the scenario's files, and draw what is random."""
    with unveiling(scenario.given):
        world = _built(scenario)
    world = replace(world, notes=(*world.notes, *world.field.notes))
    if isinstance(linked := world.deployment.others or world.deployment, Linked):
        field = linked.under(world.field, clocks_agree=scenario.faults.clocks_agree)
        world = replace(world, field=field, notes=(*world.notes, *linked.notes()))
    world.deployment.remarks = tuple(unveiled(note, scenario.given) for note in world.deployment.remarks)
    return replace(world, notes=tuple(unveiled(note, scenario.given) for note in world.notes))


def _built(scenario: Scenario) -> World:
    settings, field = scenario.deployment, scenario.field
    if isinstance(settings, LogSettings):
        return _replayed(scenario, settings)
    assert field is not None
    seed, interval_s = scenario.run.seed, scenario.run.interval_s or DEFAULT_INTERVAL_S
    steps = scenario.run.steps or _default_steps(scenario, interval_s)

    def field_centre() -> Point | None:
        return raster_centre(field) if isinstance(field, RasterSettings) else None

    area, deployment = build_deployment(
        settings,
        scenario.area,
        field_centre,
        seed=seed,
        interval_s=interval_s,
        range_m=scenario.radio.range_m,
    )
    deployment = placed_sink(settings, deployment)
    check_size(deployment.nodes, steps)
    built = build_field(fitted(field, area, interval_s), area, seed=seed, duration_s=(steps - 1) * interval_s)
    deployment = mobilised(settings, deployment, area, built, seed=seed, interval_s=interval_s)
    if isinstance(settings, TraceSettings):
        return World(area, deployment, built, steps, interval_s, gaps=True, notes=trace_notes(settings))
    return World(area, deployment, built, steps, interval_s)


def filled_in(scenario: Scenario, world: World) -> Scenario:
    """The scenario with the defaults that only its world could settle."""
    run = scenario.run.model_copy(update={"steps": world.steps, "interval_s": world.interval_s})
    shaped = scenario.area.size_m or scenario.area.polygon_m or scenario.area.geojson
    drawn = hasattr(scenario.deployment, "nodes")  # given nodes decide their area again
    area = scenario.area.model_copy(update={"size_m": world.area.size_m} if drawn and not shaped else {})
    field = fitted(scenario.field, world.area, world.interval_s)
    radio, energy = equipped(run.hardware, scenario.radio, scenario.energy, world.interval_s)
    return replace(scenario, run=run, area=area, field=field, radio=radio, energy=energy)


def _default_steps(scenario: Scenario, interval_s: float) -> int:
    span_s = math.inf
    if isinstance(scenario.field, RasterSettings):
        span_s = raster_span_s(scenario.field) or interval_s  # a single frame is refused with its reason
    if isinstance(scenario.deployment, TraceSettings):
        span_s = min(span_s, trace_span_s(scenario.deployment))
    return int(min(DEFAULT_STEPS, span_s / interval_s + 1 + 1e-9))


def _replayed(scenario: Scenario, settings: LogSettings) -> World:
    if not scenario.faults.clocks_agree:
        raise InputError(
            "A log has its own times. Leave out faults.clock_offset_s and faults.clock_drift_ppm."
        )
    window = scenario.run.interval_s, settings.start, settings.end
    log = read_log(settings.log, settings.positions, settings, *window, settings.rain)
    steps = scenario.run.steps or len(log.values)
    if steps > len(log.values):
        raise InputError(f"steps = {steps:,}, but the log has only {len(log.values):,}. Leave out steps.")
    area, xy = lay_out(log.xy, log.lonlat, scenario.area, lambda: None)
    deployment = Fixed(xy, labels=log.labels) if xy.ndim == 2 else Carried(xy, log.labels)
    if log.columns:
        set_apart(deployment, log.columns)
    gaps = bool(np.isnan(log.values).any() or np.isnan(xy).any())
    notes, replay = tuple(log.notes), Replay(log, xy, steps)
    if (days := steps * log.interval_s / 86_400) > LONG_LOG_DAYS and replay.events == [range(steps)]:
        notes += (
            f"The estimated motion is one median over the last {days / 2:,.0f} days. "
            "For that of one event, pass --start and --end.",
        )
    return World(area, placed_sink(settings, deployment), replay, steps, log.interval_s, gaps, notes)
