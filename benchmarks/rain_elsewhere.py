"""`auto` beside the best other method on networks that are not OpenMRG.

Gauges are simulated under real radar sequences, which stand for the true rain. The radar that the methods
see is that rain displaced, early, scaled, and times a smooth noise. Amsterdam's gauges are real.
"""

import numpy as np
import pandas as pd
from common import data_folder, show
from scipy import ndimage

import gsnsim
from gsnsim.base.units import rain_unit, to_mm_h
from gsnsim.oracles.flow.methods import Upsampled

SEQUENCES = {
    "KNMI": ("knmi", (2.87, 52.83), {}),
    "MeteoSwiss": ("meteoswiss_20150515.nc", (8.14, 46.70), {}),
    "Melbourne": ("bom_melbourne", (144.752, -37.852), {}),
    "Feldberg": ("dwd_dx_feldberg", (8.2, 48.3), {"site": (8.005, 47.8744)}),
}
NETWORKS = {"10 gauges, 0.1 mm tips": (10, 0.1), "40 gauges, 0.01 mm steps": (40, 0.01)}
SIDE_M = 30_000


def true_rain(name):
    folder, centre, options = SEQUENCES[name]
    frames = gsnsim.read_raster(data_folder() / "radar" / folder, centre=centre, radius_m=45_000, **options)
    seconds = ((frames.time - frames.time[0]) / np.timedelta64(1, "s")).values
    rates = to_mm_h(frames, rain_unit(frames.units), interval_s=seconds[1])
    return frames.copy(data=rates).assign_attrs(units="mm/h"), Upsampled(
        seconds, rates.__getitem__, rain=True
    )


def simulated(truth, interpolator, count, tip_mm, rng):
    """The flawed radar, and the table of gauges."""
    pixel_m = float(truth.x[1] - truth.x[0])
    pixels = np.array(truth.shape[:0:-1]) / 2 + rng.uniform(-0.5, 0.5, (count, 2)) * SIDE_M / pixel_m
    times = pd.date_range(truth.time.values[0], truth.time.values[-1], freq="min")
    rates = np.nan_to_num([interpolator.values(pixels, 60.0 * minute) for minute in range(len(times))])
    tips = np.floor(rates.cumsum(axis=0) / 60 / tip_mm + rng.random(count))
    lon, lat = (
        ndimage.map_coordinates(truth[name].values, pixels.T[::-1], order=1) for name in ("lon", "lat")
    )
    gauges = pd.DataFrame(
        {
            "time": np.repeat(times[1:], count),
            "id": np.tile(np.arange(count), len(times) - 1),
            "lon": np.tile(lon, len(times) - 1),
            "lat": np.tile(lat, len(times) - 1),
            "rainfall_amount": np.diff(tips, axis=0).ravel() * tip_mm,
        }
    )
    noise = ndimage.gaussian_filter(rng.normal(size=truth.shape), (1, 3000 / pixel_m, 3000 / pixel_m))
    moved = ndimage.shift(
        truth.fillna(0).values, (0, *rng.normal(0, 2000, 2) / pixel_m), order=1, mode="nearest"
    )
    radar = truth.copy(data=moved * np.exp(0.5 * noise / noise.std() + rng.normal(0, 0.4)))
    return radar.assign_coords(time=truth.time - np.timedelta64(rng.integers(0, 8), "m")), gauges


def compare(label, scores):
    ours, others = scores.loc["auto"], scores.drop("auto")
    print(f"{label}: auto has r = {ours.correlation:.3f}, the best other is {others.rmse_mm_h.idxmin()}")
    show("  correlation over the best other's", ours.correlation - others.correlation.max(), at_least=0)
    show("  RMSE against the best other's", ours.rmse_mm_h / others.rmse_mm_h.min(), at_most=1)


def amsterdam():
    logs = data_folder() / "logs"
    (positions,) = (path for path in logs.glob("AMS_*") if "meta" in path.name.lower())
    (gauges,) = set(logs.glob("AMS_*")) - {positions}
    day = {"start": "2016-06-23", "end": "2016-06-23T23:55"}
    methods = "idw,ok,auto"
    result = gsnsim.rain_crossval(
        gauges=gauges, positions=positions, gauge_units="mm", methods=methods, **day
    )
    compare("Amsterdam, 2016-06-23, no radar", result.scores)


def main():
    rng = np.random.default_rng(1)
    for name in SEQUENCES:
        truth, interpolator = true_rain(name)
        for network, (count, tip_mm) in NETWORKS.items():
            radar, gauges = simulated(truth, interpolator, count, tip_mm, rng)
            compare(f"{name}, {network}", gsnsim.rain_crossval(radar, gauges=gauges).scores)
    amsterdam()


if __name__ == "__main__":
    main()
