"""The `rain` field beside six radar sequences, and the cost of sampling it.

python benchmarks/rain_field.py [PICTURE.png]
"""

import sys
import time

import numpy as np
import pandas as pd
from common import quickest, scenario_of_degree, show
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from support.rain_tiles import SEQUENCES, WET_MM_H, Tile, radar_tiles, simulated_tiles, table

from gsnsim.simulation.scenario.files import read_draft
from gsnsim.simulation.scenario.worlds import build_world

SEEDS = 60


def match(picture: str | None) -> None:
    tiles = {name: list(radar_tiles(name)) for name in SEQUENCES}
    simulated = list(simulated_tiles(SEEDS))
    medians = pd.DataFrame({name: table(found).median() for name, found in tiles.items()})
    medians["Median"], medians["`rain`"] = medians.median(axis=1), table(simulated).median()
    print(f"| | {' | '.join(medians)} |\n{'|---' * (medians.shape[1] + 1)}|")
    print(f"| Tiles | {' | '.join(str(len(found)) for found in tiles.values())} | | {len(simulated)} |")
    for name, row in medians.iterrows():
        print(f"| {name} | {' | '.join(f'{value:.2f}' for value in row)} |", flush=True)
    if picture:
        draw(tiles, simulated, picture)


def draw(radar: dict[str, list[Tile]], simulated: list[Tile], path: str) -> None:
    """Each sequence's tile of median wet share, above the first seeds."""
    usual = {
        name: sorted(found, key=lambda tile: tile.wet_share)[len(found) // 2] for name, found in radar.items()
    }
    shown = [*usual.items(), *(("rain", tile) for tile in simulated[: len(usual)])]
    figure = Figure((9, 3.2), layout="constrained")
    panels = figure.subplots(2, len(usual), subplot_kw={"xticks": [], "yticks": []})
    for axes, (name, tile) in zip(panels.flat, shown, strict=True):
        frame = np.ma.masked_less(tile.rain[len(tile.rain) // 2], WET_MM_H)
        image = axes.imshow(frame, norm=LogNorm(WET_MM_H, 30), cmap="YlGnBu", origin="lower")
        axes.set_title(name, fontsize=9)
    figure.colorbar(image, ax=panels, label="mm/h", shrink=0.8, pad=0.01, format="%g")
    figure.savefig(path, dpi=100)


def sampling_s(nodes: int, kind: str):
    """A measure of the CPU time of one sample at each node of a network."""
    scenario = scenario_of_degree(nodes, 1, "beacon", "auto") | {"field": {"kind": kind}}
    world = build_world(read_draft(scenario).checked())
    xy, repeats = next(world.deployment.positions()), 10**6 // nodes

    def measure() -> float:
        began = time.process_time()
        for step in range(repeats):
            world.field.values(xy, 60.0 * step)
        return (time.process_time() - began) / repeats / nodes

    return measure


def cost() -> None:
    for nodes in (10**4, 10**6):
        rain, gaussians = quickest(sampling_s(nodes, "rain"), sampling_s(nodes, "gaussians"))
        show(f"A sample of rain among {nodes:,} nodes, CPU ns", 1e9 * rain)
        show("  over one of the Gaussians", rain / gaussians)


if __name__ == "__main__":
    match(sys.argv[1] if len(sys.argv) > 1 else None)
    cost()
