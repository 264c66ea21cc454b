"""Errors under `rain` with real sensors' traits, and `correlogram`'s with each real network left out."""

import numpy as np
import pandas as pd
from common import data_folder, show

import gsnsim

SEEDS = range(1001, 1011)
FILTER_STEPS = 3, 5, 8, 12


def simulated() -> None:
    runs = [gsnsim.run("rain", {"seed": seed}, progress=False) for seed in SEEDS]
    errors = [run.summary["relative_error"] for run in runs]
    show("Scenario rain: the nodes' mean error", np.mean(errors), at_most=0.1)
    show("  its standard error", np.std(errors, ddof=1) / np.sqrt(len(errors)))
    n = pd.concat([run.nodes for run in runs]).query("neighbours > 1").dropna(subset="vx_mps")
    x, y = (n.vx_mps - n.true_vx_mps) / n.vx_sd_mps, (n.vy_mps - n.true_vy_mps) / n.vy_sd_mps
    show(
        "  truth in the 95% region",
        ((x * x - 2 * n.v_corr * x * y + y * y) / (1 - n.v_corr**2) <= 5.991).mean(),
    )
    eight, steps = n.query("neighbours == 8"), runs[0].summary["steps"]
    show("Flops a step of the busiest node of degree 8", eight.flops.max() / steps, at_most=20_000)
    show("  its bytes", eight.bytes_sent.max() / steps, at_most=266)


def cars() -> None:
    """Moving sensors need `frozen-field`."""
    keys = {"deployment.nodes": 100, "radio.range_m": 1500, "sensor.gain_sd": 0.4, "field.lifetime_s": 1200}
    runs = (gsnsim.run("cars-in-rain", keys | {"seed": seed}, progress=False) for seed in SEEDS)
    errors = [run.summary["relative_error"] for run in runs]
    show("frozen-field on 100 cars whose gains differ: the nodes' mean error", np.mean(errors), at_most=0.08)
    show("  its standard error", np.std(errors, ddof=1) / np.sqrt(len(errors)))


def real_error(event, filter_steps: int) -> float:
    folder = data_folder() / "events" / event.name
    log = {"kind": "log", "log": folder / "log.csv.gz", "positions": folder / "positions.csv"}
    protocol = {"kind": "correlogram", "filter_steps": filter_steps}
    tables = {"deployment": log, "radio": {"range_m": event.range_m}, "protocol": protocol}
    found = complex(*(gsnsim.run(tables, progress=False).summary["velocity_mps"] or (0, 0)))
    return abs(found / complex(event.vx_mps, event.vy_mps) - 1)


def networks_left_out() -> None:
    """Each network gets the filter that is best on the others, which count alike whatever their events."""
    events = pd.read_csv(data_folder() / "events" / "events.csv").query("network != 'Gothenburg gauges'")
    errors = pd.DataFrame(
        {steps: [real_error(event, steps) for event in events.itertuples()] for steps in FILTER_STEPS},
        events.index,
    )
    by_network = errors.groupby(events.network).median()
    choices = {network: by_network.drop(network).mean().idxmin() for network in by_network.index}
    print(by_network.assign(chosen_without_it=choices).to_string(float_format="{:.2f}".format))
    firm = events[events.uncertainty <= 0.12]
    for steps in FILTER_STEPS:
        show(
            f"Median error on the firm events with filter_steps = {steps}", errors[steps][firm.index].median()
        )
    left_out = [errors.loc[row, choices[network]] for row, network in firm.network.items()]
    show("  with each network left out of the choice", np.median(left_out), at_most=0.15)


if __name__ == "__main__":
    simulated()
    cars()
    networks_left_out()
