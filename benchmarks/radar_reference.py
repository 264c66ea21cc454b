"""The reference motion of real radar sequences, and how well it fills in a frame that is left out.

python benchmarks/radar_reference.py [DATA_FOLDER]
"""

import os
import sys
import time
from pathlib import Path

import numpy as np

from gsnsim.base.projection import LocalProjection
from gsnsim.base.units import rain_unit, to_mm_h
from gsnsim.formats.rasters import read_raster
from gsnsim.oracles.flow.methods import estimate_flow, in_between
from gsnsim.simulation.scenario.radar import RasterSettings, build_raster_field
from gsnsim.world.area import Area

SEQUENCES = {
    "KNMI": ("radar/knmi", (2.87, 52.83)),
    "Feldberg": ("radar/dwd_dx_feldberg", (8.005, 47.8744)),
    "MeteoSwiss": ("radar/meteoswiss_20150515.nc", (8.14, 46.70)),
    "Melbourne": ("radar/bom_melbourne", (144.752, -37.852)),
}
TIMES_S = 60.0 * np.arange(100)


def run(files: Path, centre: tuple[float, float]) -> tuple[np.ndarray, float]:
    """The motion at 400 points of a 10 km square at each step, and the CPU seconds that the field took."""
    area = Area.rectangle((10e3, 10e3), LocalProjection(*centre))
    points = area.draw(400, np.random.default_rng(0))
    began = time.process_time()
    field = build_raster_field(RasterSettings(files=[str(files)]), area, TIMES_S[-1])
    for time_s in TIMES_S:
        field.values(points, time_s)
    motion = np.array([field.velocity(points, time_s) for time_s in TIMES_S])
    return motion, time.process_time() - began


def left_out_errors(files: Path, centre: tuple[float, float]) -> np.ndarray:
    """RMSE in mm/h within 50 km when each frame is rebuilt from its neighbours, with and without motion."""
    raster = read_raster(files, centre=centre, radius_m=50e3)
    unit = rain_unit(raster.units)
    assert unit is not None
    rain = to_mm_h(raster, unit, interval_s=np.diff(raster.time)[0] / np.timedelta64(1, "s"))
    errors = []
    for before, truth, after in zip(rain, rain[1:], rain[2:], strict=False):
        moved = in_between(before, after, estimate_flow(before, after, rain=True), 0.5)
        both = np.array([moved, (before + after) / 2]) - truth
        errors.append(both[:, np.isfinite(both).all(0)])
    return np.sqrt(np.mean(np.hstack(errors) ** 2, axis=1))


def main() -> None:
    data = Path(sys.argv[1] if len(sys.argv) > 1 else os.environ.get("GSNSIM_DATA", "../shared/data"))
    print("| Sequence | Speed, m/s | Heading | Known | RMSE, Listing 1 | RMSE, plain mean | CPU s |")
    print("|---|---|---|---|---|---|---|")
    for name, (files, centre) in SEQUENCES.items():
        moved, still = left_out_errors(data / files, centre)
        motion, cpu_s = run(data / files, centre)
        east, north = np.nanmean(motion, (0, 1))
        print(
            f"| {name} | {np.hypot(east, north):.1f} | {np.degrees(np.arctan2(east, north)) % 360:.0f}°"
            f" | {np.isfinite(motion).mean():.0%} | {moved:.2f} | {still:.2f} | {cpu_s:.1f} |"
        )


if __name__ == "__main__":
    main()
