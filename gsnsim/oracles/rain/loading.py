"""Loading gauge and radar files into the `Scene` that rain methods work on."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from gsnsim.base.arrays import Floats, Ints
from gsnsim.base.errors import InputError
from gsnsim.formats.logs.steps import MAX_VALUES
from gsnsim.formats.tables.names import listed
from gsnsim.formats.tables.times import SECOND
from gsnsim.oracles.rain.coordinates import CoordinateFrame
from gsnsim.oracles.rain.files.gauges import Gauge, read_gauges
from gsnsim.oracles.rain.gauges import Steps, as_rates, common_steps, interval, is_slow, on_steps, show
from gsnsim.oracles.rain.inputs import RainInputs, numbers, several
from gsnsim.oracles.rain.methods import Scene
from gsnsim.oracles.rain.methods.radar import Radar
from gsnsim.oracles.rain.methods.scene import RENEWAL_S
from gsnsim.oracles.rain.methods.variograms import Variogram
from gsnsim.oracles.rain.radar import RadarFiles, RadarView, open_radar

MAX_GAUGES = 20_000
MAX_STEPS = 2_000_000
MOST_LAGS = 240
CONTEXT_S = 1800.0
"""Read before and after the steps asked for, beside the window: a block, and the longest lag of the radar."""
TRAINING_S = 86_400.0
TRAINING_VALUES = 100_000_000
"""`auto` trains on up to `TRAINING_S` more on each side, while the radar stays within this many values.
Judgements."""


@dataclass(frozen=True)
class Network:
    """The input, opened and placed. Of the radar no pixel is read yet."""

    inputs: RainInputs
    gauges: list[Gauge]
    radar: RadarFiles | None
    frame: CoordinateFrame
    xy: Floats
    notes: list[str]
    stands_for: str | None = None
    """What the one gauge stands in for, such as "drives", where there are no real ones."""


@dataclass(frozen=True)
class Loaded:
    """`asked` are the steps between `start` and `end` at which the gauges, and any radar, have data."""

    scene: Scene
    steps: Steps
    asked: Ints
    view: RadarView | None


def open_network(inputs: RainInputs) -> Network:
    """Read the gauges, and lay them and the radar in one frame."""
    gauges, notes = read_gauges(
        several(inputs.gauges), several(inputs.positions), inputs.table, inputs.gauge_units
    )
    if len(gauges) > MAX_GAUGES:
        raise InputError(f"{gauges[0].source}: {len(gauges):,} gauges are over the limit of {MAX_GAUGES:,}.")
    radar = open_radar(inputs, notes) if inputs.has_radar else None
    gauges = as_rates(gauges, radar.span if radar else None, notes)
    xy, lonlat = np.array([gauge.xy for gauge in gauges]), gauges[0].lonlat
    frame = CoordinateFrame.of(xy, lonlat, gauges[0].source, radar.series if radar else None)
    if radar and not lonlat:
        notes.append("The gauges' x and y are taken as metres on the radar's own axes.")
    return Network(inputs, gauges, radar, frame, frame.metres(xy, lonlat), notes)


def open_radar_alone(inputs: RainInputs, stand_in: Gauge, stands_for: str) -> Network:
    """Rain methods take their steps and their frame from gauges. One stands in, whose values none reads."""
    notes: list[str] = []
    radar, xy = open_radar(inputs, notes), np.array([stand_in.xy])
    frame = CoordinateFrame.of(xy, stand_in.lonlat, stand_in.source, radar.series, stands_for)
    return Network(inputs, [stand_in], radar, frame, frame.metres(xy, stand_in.lonlat), notes, stands_for)


def load(
    network: Network,
    methods: Sequence[str],
    *,
    places: Floats | None,
    span: tuple[int, int] | None = None,
    check: Callable[[Steps], None] = lambda steps: None,
) -> Loaded:
    """The scene, with the radar around the gauges and `places`, or with None all of it.

    `span` narrows the time further. `check` sees the steps asked for before any long work.
    """
    inputs, view = network.inputs, None
    if network.radar:
        view = RadarView(
            network.radar, network.frame, None if places is None else np.vstack([network.xy, places])
        )
        _check_under_radar(network, view)
    everything = common_steps(network.gauges, inputs.interval_s)
    first, last = _asked(network, everything, span)
    check(everything.part(first, last))
    steps = _with_context(network, everything, first, last, view, with_training="auto" in methods)
    radar, motion = None, None
    if view:
        radar, motion = view.at_steps(
            steps, network.xy, live=inputs.live, with_motion=inputs.velocity_mps is None
        )
    if inputs.velocity_mps is not None:
        motion = np.tile([*numbers(inputs.velocity_mps, 2), 1.0], (steps.count, 1))
    scene = Scene(
        network.xy,
        _rates(network, steps, radar),
        steps.length / SECOND,
        radar,
        motion,
        inputs.window_s,
        inputs.live,
        _site(network),
        _variogram(inputs),
    )
    asked = np.arange(last - first + 1) + first - (steps.first - everything.first) // steps.length
    return Loaded(scene, steps, _with_data(network, scene, asked, steps), view)


def _check_under_radar(network: Network, view: RadarView) -> None:
    outside = np.isnan(view.pixels(network.xy)[:, 0])
    if outside.all():
        series, gauge = view.files.series, network.gauges[0]
        x, y = series.grid.centre or (0, 0) if gauge.lonlat else series.grid.middle
        if network.stands_for:
            subject, example = f"the {network.stands_for} are", "their middle"
        else:
            subject, example = "every gauge is", f"the gauge '{gauge.label}'"
        raise InputError(
            f"{series.label}: {subject} outside the radar. The radar lies around ({x:.6g}, {y:.6g}),"
            f" and {example} at ({gauge.xy[0]:.6g}, {gauge.xy[1]:.6g})."
            " Check the files and --site."
        )
    if outside.any():
        labels = listed(gauge.label for gauge, out in zip(network.gauges, outside, strict=True) if out)
        network.notes.append(f"Outside the radar, so of use to the gauge methods alone: {labels}.")


def _asked(network: Network, steps: Steps, span: tuple[int, int] | None) -> tuple[int, int]:
    """The first and last of the steps that all limits allow."""
    ends = steps.first, steps.first + (steps.count - 1) * steps.length
    first, last = 0, steps.count - 1
    held = f"The {network.stands_for or 'gauges'} run from {show(ends[0])} to {show(ends[1])}"
    if radar := network.radar:
        earliest, latest, usual = radar.span
        early, late = steps.holding(np.array([earliest - usual + 1, latest + usual])).tolist()
        first, last = max(first, early), min(last, late)
        held += f", and the radar from {show(earliest)} to {show(latest)}"
        if first > last:
            raise InputError(
                f"{network.gauges[0].source} and {radar.series.label} have no time in common. {held} UTC."
                " Check the files and --time-zone."
            )
    start, end = network.inputs.instant("start"), network.inputs.instant("end")
    for what, (early, late) in {
        "--start and --end": (start, end),
        "the times asked for": span or (None, None),
    }.items():
        first = first if early is None else max(first, int(steps.holding(np.array(early))))
        last = last if late is None else min(last, int(steps.holding(np.array(late))))
        if first > last:
            raise InputError(f"{network.gauges[0].source}: no data lie between {what}. {held} UTC.")
    return first, last


def _with_context(
    network: Network, everything: Steps, first: int, last: int, view: RadarView | None, *, with_training: bool
) -> Steps:
    step_s, inputs = everything.length / SECOND, network.inputs
    if inputs.window_s / step_s > MOST_LAGS:
        raise InputError(
            f"The window holds over {MOST_LAGS} steps a side. Raise --interval-s, or lower --window-s."
        )
    more = (
        int((inputs.window_s + CONTEXT_S) / step_s) + max(map(interval, network.gauges)) // everything.length
    )
    if with_training:
        room = TRAINING_VALUES // (view.x_m.size if view else len(network.xy)) - (last - first)
        more = max(more, min(int(TRAINING_S / step_s), room // 2))
    # Blocks keep their place on the clock, so that a shorter period changes no more than it must.
    block = max(round(RENEWAL_S / step_s), 1)
    steps = everything.part(max((first - more) // block * block, 0), min(last + more, everything.count - 1))
    if steps.count > MAX_STEPS or steps.count * len(network.xy) > MAX_VALUES:
        raise InputError(
            f"{network.gauges[0].source}: {steps.count:,} steps of {len(network.xy):,} gauges, from"
            f" {show(steps.first)}, are over the limit of {MAX_STEPS:,} steps and {MAX_VALUES:,} values."
            " Pass --start and --end, or a larger --interval-s."
        )
    return steps


def _rates(network: Network, steps: Steps, radar: Radar | None) -> Floats:
    rates = np.empty((steps.count, len(network.gauges)))
    for k, gauge in enumerate(network.gauges):
        above = None
        if radar and is_slow(gauge, steps):
            above = radar.boxes(np.arange(steps.count), radar.nearest(network.xy[[k]]), 3)[:, 0]
        rates[:, k] = on_steps(gauge, steps, above, live=network.inputs.live)
    return rates


def _with_data(network: Network, scene: Scene, asked: Ints, steps: Steps) -> Ints:
    """The steps asked for, without those at either end at which a source has nothing."""
    usable = np.isfinite(scene.rates[asked]).any(axis=1) | scene.live
    if scene.radar:
        usable &= np.isfinite(scene.radar.peaks[asked])
    if not usable.any():
        sources = network.gauges[0].source + (f" and {network.radar.series.label}" if network.radar else "")
        start, end = map(show, steps.ends[asked[[0, -1]]])
        raise InputError(
            f"{sources} have no time in common: no step of {scene.step_s:g} s from {start} to {end} UTC is"
            " covered. Check the files, --time-zone and --interval-s."
        )
    first, last = np.flatnonzero(usable)[[0, -1]]
    counts = {"gauge": len(network.gauges), "step": last - first + 1}
    counted = " and ".join(f"{count:,} {noun}{'s' if count > 1 else ''}" for noun, count in counts.items())
    if not network.stands_for:
        network.notes.append(f"{counted} of {scene.step_s:g} s, from {show(steps.ends[asked[first]])} UTC.")
    return asked[first : last + 1]


def _site(network: Network) -> Floats | None:
    if network.inputs.site is None or network.frame.projection is None:
        return None
    return np.asarray(network.frame.metres(np.array([network.inputs.site], float), True)[0])


def _variogram(inputs: RainInputs) -> Variogram | None:
    if inputs.variogram is None:
        return None
    nugget, sill, range_m = numbers(inputs.variogram, 3)
    return Variogram(nugget, sill - nugget, range_m / 3)
