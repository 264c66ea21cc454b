"""Whether a scenario meets a protocol's restrictions, and which engine can run it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gsnsim.base.errors import InputError
from gsnsim.engine.radio.links import within
from gsnsim.engine.restrictions import Restriction
from gsnsim.engine.rounds import RoundProtocol
from gsnsim.engine.stage import Stage
from gsnsim.simulation.scenario.graphs import Linked
from gsnsim.simulation.scenario.mobility import why_nodes_move
from gsnsim.simulation.scenario.schema import Scenario
from gsnsim.simulation.scenario.worlds import World
from gsnsim.world.sink import sink_reading


def _set_keys(scenario: Scenario, *paths: str) -> Iterator[str]:
    for path in paths:
        table, key = path.split(".")
        if getattr(getattr(scenario, table), key):
            yield f"{path} is set"


def _channel(scenario: Scenario) -> list[str]:
    """The keys that make a message wait, so that it may also never leave."""
    radio, hardware = scenario.radio, scenario.run.hardware
    reasons = ["radio.shared_channel is set"] if radio.shared_channel else []
    reasons += ["radio.duty_cycle is below 1"] if radio.rationed else []
    if reasons and hardware not in (None, "first-order"):
        unrationed = " and duty_cycle = 1" if radio.rationed else ""
        reasons[-1] += f" ({hardware} keeps its frames and currents with shared_channel = false{unrationed})"
    return reasons


def _losses(scenario: Scenario, world: World) -> list[str]:
    """The reasons why a message, a node or a sample may go missing while the batteries last."""
    keys = _set_keys(scenario, "radio.loss", "faults.crashed")
    return [*keys, *_channel(scenario), *(["nodes come and go"] if world.gaps else [])]


def is_reliable(scenario: Scenario, world: World) -> bool:
    """Whether the network is lossless, and every node has its samples."""
    place = scenario.deployment.sink_m
    blind_sink = place is not None and np.isnan(sink_reading(world.field, np.array(place), 0.0))
    return is_lossless(scenario, world) and not (world.gaps or blind_sink)


def is_lossless(scenario: Scenario, world: World) -> bool:
    """Whether every node stays, and every message arrives within its round."""
    world = replace(world, gaps=world.gaps and world.deployment.moving)  # fixed nodes lack only samples
    # A message can miss its round once delay and clocks take a fair share of the step.
    drift_s = 1e-6 * scenario.faults.clock_drift_ppm * world.steps * world.interval_s
    lag_s = scenario.radio.delay_s + scenario.radio.jitter_s + scenario.faults.clock_offset_s + drift_s
    return lag_s <= world.interval_s / 10 and not _losses(scenario, world)


def _delays(scenario: Scenario) -> list[str]:
    keys = "radio.delay_s", "radio.jitter_s", "faults.clock_offset_s", "faults.clock_drift_ppm"
    return [*_set_keys(scenario, *keys), *_channel(scenario)]


def _pieces(stage: Stage) -> list[str]:
    parts = len(set(stage.links.among(stage.alive).components()[stage.alive].tolist()))
    if parts <= 1:
        return []
    return [f"it falls into {parts} parts; raise radio.range_m or use the diffusion deployment"]


def _no_disks(world: World, first: Stage) -> list[str]:
    """Why no one range gives the links, where a graph or the nodes' own ranges decide them."""
    nodes, links = world.deployment, first.links
    if not isinstance(nodes.others or nodes, Linked):
        return ["the nodes' ranges differ"] if links.directed else []
    longest_m = np.hypot(*(first.xy[links.owners()] - first.xy[links.ids]).T).max(initial=0)
    if not longest_m or len(within(first.xy, longest_m).ids) == len(links.ids):
        return []
    advice = "" if nodes.placed else " as they are laid out; give them x_m and y_m"
    return [f"the graph leaves nodes unlinked that are as near as some linked ones{advice}"]


def check_restrictions(scenario: Scenario, world: World, first: Stage) -> None:
    """Refuse a scenario that breaks one of the protocol's declared restrictions."""
    for name, restriction in scenario.restrictions():
        match restriction:
            case Restriction.FIXED_NODES:
                reasons = [why_nodes_move(scenario.deployment)] if world.deployment.moving else []
            case Restriction.RELIABLE:
                reasons = _losses(scenario, world)
            case Restriction.SYNCHRONOUS:
                reasons = _delays(scenario)
            case Restriction.UNIT_DISK:
                reasons = [*_set_keys(scenario, "radio.shadowing_db"), *_no_disks(world, first)]
            case Restriction.CONNECTED:
                reasons = _pieces(first)
            case Restriction.SINK:  # the run provides one if there is none
                sinks = list(world.deployment.roles.values()).count("sink")
                reasons = [f"{sinks:,} nodes have it"] if sinks > 1 else []
            case Restriction.KNOWN_NEIGHBOURS:  # on a reliable network, a node may count on hearing each
                waits = (name, Restriction.RELIABLE) in scenario.restrictions()
                one_way = first.links.one_way if waits else 0
                reasons = (
                    [f"ranges differ, so {one_way:,} of the links cannot carry an answer"] if one_way else []
                )
        if reasons:
            raise InputError(
                f"{name} has the restriction {restriction.name} ({restriction.value}), "
                f"but {' and '.join(reasons)}."
            )


def runs_compiled(scenario: Scenario) -> bool:
    """Whether to take the compiled engine. Asking for it where it cannot serve is refused with the reason."""
    protocol, reasons = scenario.protocol, _delays(scenario)
    if not issubclass(protocol, RoundProtocol):
        reasons = [f"{scenario.protocol_name} is not a RoundProtocol"]
    elif protocol._table != RoundProtocol._table or protocol.runs_on:
        reasons = [f"{scenario.protocol_name} has more than kernels"]
    if scenario.run.count_flops:
        reasons = [*reasons, "count_flops is set, which runs kernels uncompiled"]
    if scenario.radio.framed and scenario.radio.loss:
        reasons = [*reasons, "radio.loss is set, which loses the frames of a message one by one"]
    if scenario.output.traced:
        reasons = [*reasons, "output.trace is set, which follows single messages"]
    if reasons and scenario.run.engine == "compiled":
        raise InputError(
            "The compiled engine runs kernels in lock step, with messages that arrive at once and clocks "
            f'that agree, but {" and ".join(reasons)}. Set engine = "auto" or "events".'
        )
    return not reasons and scenario.run.engine != "events"
