"""All rain methods on OpenMRG's eight days (SMHI and the City of Gothenburg), and on an hour of DWD's."""

import time

import numpy as np
from common import data_folder, show

import gsnsim
from gsnsim.oracles.rain.scores import RAINY_MM_H, scores

HALFWAY = np.datetime64("2015-07-26")


def table(columns):
    """Each column is a pair of a name and its values by method."""
    print("| Method | " + " | ".join(name for name, _ in columns) + " |")
    for method in columns[0][1].index:
        print(f"| `{method}` | " + " | ".join(f"{values[method]:z.3f}" for _, values in columns) + " |")


def half(result, first):
    data = result.estimates
    data = data.isel(time=((data.radar_mean > RAINY_MM_H) & ((data.time < HALFWAY) == first)).values)
    known = np.isfinite(data.observed.values)
    found = result.scores.copy()
    found[:] = [scores(estimate[known], data.observed.values[known]) for estimate in data.estimate.values]
    return found


def openmrg():
    folder = data_folder() / "rain/openmrg"
    gauges = [folder / f"openmrg_{name}_gauge_8d.nc" for name in ("municp", "smhi")]
    began, began_cpu = time.perf_counter(), time.process_time()
    result = gsnsim.rain_crossval(folder / "openmrg_rad_8d.nc", gauges=gauges, methods="all")
    show(f"OpenMRG, all {len(result.scores)} methods: seconds", time.perf_counter() - began, at_most=120)
    show("  CPU seconds", time.process_time() - began_cpu)
    halves = {"22–25 July": half(result, True), "26–29 July": half(result, False)}
    for name, found in halves.items():
        ours, others = found.loc["auto"], found.drop("auto")
        lead = ours.correlation - others.correlation.max()
        show(f"{name}, {ours.samples:,.0f} rainy samples: auto's lead in correlation", lead, at_least=0.03)
        show("  its RMSE against the best other's", ours.rmse_mm_h / others.rmse_mm_h.min(), at_most=1)
    overall, splits = result.scores, result.splits
    print(
        f"{overall.samples.iloc[0]:,} samples; slow and fast part at {result.summary['speed_limit_mps']} m/s"
    )
    table(
        [
            *((key, overall[key]) for key in ("correlation", "bias_mm_h", "rmse_mm_h", "rse_percent")),
            *(
                (f"{name}: {key}", found[key])
                for name, found in halves.items()
                for key in ("correlation", "rmse_mm_h")
            ),
            *((f"{name}: correlation", splits.loc[name].correlation) for name in ("wet", "slow", "fast")),
            ("wet: bias", splits.loc["wet"].bias_mm_h),
        ]
    )
    by_gauge = result.by_gauge.correlation.unstack()
    show(
        "Gauges at which ff-idw has a higher correlation than idw",
        (by_gauge["ff-idw"] > by_gauge["idw"]).sum(),
    )


def dwd():
    folder = data_folder() / "rain/dwd_ry"
    radar, gauges = folder / "radolan_ry_data_compressed.nc", folder / "radolan_rain_gauge_data.csv"
    methods = "idw,ok,rk,radar-dbc,auto,radar,radar-3x3"
    found = gsnsim.rain_crossval(radar, gauges=gauges, radar_units="mm", methods=methods).scores
    print(f"DWD, one hour at {found.samples.iloc[0]:,} gauges")
    table([(key, found[key]) for key in ("correlation", "bias_mm_h", "rmse_mm_h")])


if __name__ == "__main__":
    openmrg()
    dwd()
