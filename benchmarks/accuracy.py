"""Errors and costs of the motion protocols at their defaults, over ten seeds: the tables of docs/accuracy.md.

Give protocols' names to run only those.
"""

import sys
from functools import cache, partial

import numpy as np
import pandas as pd
from common import data_folder, show
from scipy.interpolate import LinearNDInterpolator

import gsnsim

NAMES = "gradient-kalman", "plane-kalman", "lag-correlation", "correlogram", "frozen-field", "sink"
PROTOCOLS = sys.argv[1:] or NAMES
SEEDS = range(1001, 1011)
DATA = data_folder()

SPARSE = {"deployment.nodes": 25, "radio.range_m": 2000}
ROUGH = {"field.count": 200, "field.max_sigma_m": 500}
FAST = {"field.velocity_mps": [-16.7, 16.7]}
CITIES = ["trento.osm.pbf", "krems.osm.gz", "hanover_major_roads.osm.bz2"]
CARS = {"deployment.kind": "cars", "deployment.roads": DATA / "roads" / CITIES[0]}


def noisy(share):
    return {"field.velocity_mps": [-5, 5], "sensor.relative_noise": share}


def radar(files, centre):
    field = {"field.kind": "raster", "field.files": DATA / "radar" / files}
    return {**SPARSE, **field, "area.centre": centre, "truth_window_s": 1800}


# Each case has its keys and the most error that frozen-field may have.
CASES = {
    "dense, smooth, slow": ({}, 0.05),
    "dense, smooth, fast": (FAST, 0.04),
    "dense, rough, slow": (ROUGH, 0.03),
    "dense, rough, fast": (ROUGH | FAST, None),
    "sparse, smooth, slow": (SPARSE, 0.12),
    "sparse, smooth, fast": (SPARSE | FAST, 0.12),
    "connected, smooth, slow": ({"deployment.kind": "diffusion"}, None),
    "1% noise": (noisy(0.01), None),
    "5% noise": (noisy(0.05), 0.12),
    "20% noise": (noisy(0.2), None),
    "cars, smooth": (CARS, 0.02),
    "cars, rough": (CARS | ROUGH, 0.02),
    "fast, 30% loss": (FAST | {"radio.loss": 0.3}, 0.10),
    "fast, 10% crashed, 2% stuck": (FAST | {"faults.crashed": 0.1, "sensor.stuck": 0.02}, 0.10),
    "KNMI rain": (radar("knmi", [2.87, 52.83]), None),
    "MeteoSwiss rain": (radar("meteoswiss_20150515.nc", [8.14, 46.70]), None),
}
LOGS = {
    "Melpitz, 1 s": ("melpitz_irradiance", "melpitz", 200, None, -0.3 + 19.7j),
    "Melpitz, 4 s": ("melpitz_irradiance", "melpitz", 200, 4, -0.3 + 19.7j),
    "Solar plant a": ("solar_plant_a", "solar_plant", 150, None, 8.1 + 5.5j),
    "Solar plant b": ("solar_plant_b", "solar_plant", 150, None, -5.3 + 7.0j),
}
COSTS = ("messages_sent", "max_node_messages_sent", "bytes_sent", "flops")


def held(nodes):
    """The share of the nodes with an estimate whose 95% region holds the truth."""
    nodes = nodes[(nodes.neighbours > 1) & nodes.vx_mps.notna()]
    x, y = ((nodes[f"v{axis}_mps"] - nodes[f"true_v{axis}_mps"]) / nodes[f"v{axis}_sd_mps"] for axis in "xy")
    return ((x * x - 2 * nodes.v_corr * x * y + y * y) / (1 - nodes.v_corr**2) <= 5.991).mean()


def measure(protocol, keys):
    """Means over the seeds. Cars take the three cities in turn."""
    rows = []
    for seed in SEEDS:
        city = {"deployment.roads": DATA / "roads" / CITIES[seed % 3]} if "deployment.roads" in keys else {}
        result = gsnsim.run(
            "random", {**keys, **city, "protocol.kind": protocol, "seed": seed}, progress=False
        )
        names = ("relative_error", "angular_error_deg", *COSTS)
        rows.append({name: result.summary[name] for name in names} | {"held": held(result.nodes)})
    columns = {name: np.array([row[name] for row in rows], float) for name in rows[0]}
    return {
        name: np.nanmean(values) if np.isfinite(values).any() else np.nan for name, values in columns.items()
    }


def measure_log(protocol, log, places, range_m, interval_s, truth):
    """The mean error of the nodes' medians over the second half, the error of `velocity_mps`, and that."""
    files = DATA / "logs" / f"{log}.csv", DATA / "logs" / f"{places}_positions.csv"
    result = gsnsim.estimate(
        *files, range_m=range_m, protocol=protocol, interval_s=interval_s, progress=False
    )
    late = result.dataset.isel(time=result.dataset.step >= result.summary["steps"] // 2).median("time")
    errors = abs(late.vx_mps + 1j * late.vy_mps - truth).fillna(abs(truth)).values / abs(truth)
    overall = complex(*(result.summary["velocity_mps"] or (0, 0)))
    return errors[result.nodes.neighbours > 1].mean(), abs(overall - truth) / abs(truth), overall


@cache
def plant_changes(log, steps):
    currents = pd.read_csv(DATA / "logs" / f"{log}.csv", index_col=0)
    xy = pd.read_csv(DATA / "logs/solar_plant_positions.csv", index_col=0).loc[currents.columns].to_numpy()
    changes = (currents / currents.mean()).diff().to_numpy()[len(currents) // 2 :]
    return xy, LinearNDInterpolator(xy, changes[:-steps].T), changes[steps:].T


def carried_correlation(log, velocity, steps=3):
    """On a solar plant, how well the second half's changes agree with those 30 s earlier and upwind."""
    xy, before, later = plant_changes(log, steps)
    earlier = before(xy - 10 * steps * np.array([velocity.real, velocity.imag]))
    inside = np.isfinite(earlier)
    return np.corrcoef(earlier[inside], later[inside])[0, 1]


def check_plants(logs):
    grid = [complex(x, y) for x in np.arange(-12, 12.1, 0.5) for y in np.arange(-2, 9.1, 0.5)]
    print("\n| Velocity: correlation | Reference | `frozen-field` | Best on a grid |\n|---|---|---|---|")
    for case in (case for case in LOGS if "plant" in case):
        agreement = partial(carried_correlation, LOGS[case][0])
        velocities = LOGS[case][-1], logs[case, "frozen-field"][2], max(grid, key=agreement)
        cells = (f"({v.real:.1f}, {v.imag:.1f}): {agreement(v):.2f}" for v in velocities)
        print(f"| {case} | {' | '.join(cells)} |")


def print_table(title, cases, cell):
    print(f"\n| {title} | " + " | ".join(f"`{name}`" for name in PROTOCOLS) + " |")
    print("|---" * (len(PROTOCOLS) + 1) + "|")
    for case in cases:
        print(f"| {case} | " + " | ".join(cell(case, name) for name in PROTOCOLS) + " |", flush=True)


def simulated():
    found = {}

    def error_and_cost(case, protocol):
        if protocol in ("lag-correlation", "correlogram") and case.startswith("cars"):
            return "fixed nodes only"
        row = found[case, protocol] = measure(protocol, CASES[case][0])
        samples = 100 * CASES[case][0].get("deployment.nodes", 400)
        messages, flops = row["messages_sent"] / samples, row["flops"] / samples
        return f"**{row['relative_error']:.3f}** / {messages:.1f} / {flops:,.0f}"

    print_table("Error / messages / flops", CASES, error_and_cost)
    noise = [case for case in CASES if "noise" in case]
    print_table("Truth within the 95% region", noise, lambda *key: f"{found[key]['held']:.0%}")
    print_table(
        "Busiest node's messages a step / all bytes a step",
        ["connected, smooth, slow"],
        lambda *key: (
            f"{found[key]['max_node_messages_sent'] / 100:.1f} / {found[key]['bytes_sent'] / 100:,.0f}"
        ),
    )
    return found


def verdicts(found, logs):
    def target(label, case, protocol, key="relative_error", over=None, **bounds):
        if (case, protocol) in found and (over is None or (case, over) in found):
            figure = found[case, protocol][key] / (found[case, over][key] if over else 1)
            show(f"{protocol}, {case}: {label}", figure, **bounds)

    print()
    target("error", "dense, smooth, slow", "gradient-kalman", at_most=0.10)
    target("angular error", "KNMI rain", "gradient-kalman", "angular_error_deg", at_most=20)
    target("error", "cars, smooth", "plane-kalman", at_most=0.05)
    for case in ("dense, smooth, slow", "sparse, smooth, slow", "cars, smooth"):
        target("flops over gradient-kalman's", case, "plane-kalman", "flops", "gradient-kalman", at_most=3)
    for case, (_, most) in CASES.items():
        target("error", case, "frozen-field", at_most=most)
        for protocol in ("plane-kalman", "frozen-field") if "noise" in case else ():
            target("truth in the 95% region", case, protocol, "held", at_least=0.85, at_most=0.99)
    target("error over gradient-kalman's", "KNMI rain", "frozen-field", over="gradient-kalman", at_most=0.7)
    for case in LOGS if "frozen-field" in PROTOCOLS else ():
        nodes, overall, _ = logs[case, "frozen-field"]
        show(
            f"frozen-field, {case}",
            *((nodes,) if "Melpitz" in case else (overall,)),
            at_most=0.1 if "Melpitz" in case else 0.25,
        )


def main():
    found, logs = simulated(), {}

    def errors(case, protocol):
        logs[case, protocol] = measure_log(protocol, *LOGS[case])
        return "{:.3f} / {:.3f}".format(*logs[case, protocol])

    print_table("Nodes' error / error of `velocity_mps`", LOGS, errors)
    if "frozen-field" in PROTOCOLS:
        check_plants(logs)
    verdicts(found, logs)


if __name__ == "__main__":
    main()
