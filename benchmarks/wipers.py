"""W-R calibration: planted laws, real cars that the fit has not seen, and calibration in the network."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from common import data_folder, show

import gsnsim

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from wiper_scenes import LINEAR, covered, fleet, gains

SEEDS = range(1, 11)
PLANTED = {"power": ({}, 0.5, 1.4), "linear": (LINEAR, 1.0, 0.8)}
CARS, K_S_PER_M = 20, 0.08


def planted_laws() -> None:
    for name, (kind, a, b) in PLANTED.items():
        rows = []
        for seed in SEEDS:
            own = gains(seed, CARS)
            found = gsnsim.wipers_calibrate(fleet(seed, own, **kind))
            law, mean = found.summary["fleet"], own.mean()
            planted = a * mean, b * mean if name == "linear" else b, K_S_PER_M
            errors = np.abs(np.array([law["a"], law["b"], law["k_s_per_m"]]) / planted - 1)
            again = fleet(seed + 100, own, **kind)
            others = fleet(seed + 200, gains(seed + 50, 300), trips=1, minutes=10, **kind).drop(columns="car")
            shares = [covered(gsnsim.wipers_predict(table, found)) for table in (again, others)]
            rows.append([found.summary["law"] == name, *errors, *shares])
        chosen, *errors, known, new = np.mean(rows, axis=0)
        show(f"Planted {name} law: share of seeds in which it is chosen", chosen)
        for coefficient, error in zip("abk", errors, strict=True):
            show(f"  mean error of {coefficient}, %", 100 * error)
        show("  90% intervals cover, on new trips", known, at_least=0.85, at_most=0.95)
        show("  90% intervals cover, on new cars", new, at_least=0.85, at_most=0.95)


def in_the_network() -> None:
    names = ["rain_rmse_mm_h", "fleet_rmse_mm_h", "central_rmse_mm_h", "coverage_90"]
    summaries = [gsnsim.run("wiper-calibration", {"seed": seed}).summary for seed in SEEDS]
    own, fleet_wide, central, coverage = (np.array([s[f"score_{name}"] for s in summaries]) for name in names)
    for label, errors in {"own law": own, "fleet-wide law": fleet_wide, "centralised fit": central}.items():
        show(f"In the network, the cars' RMSE by the {label}, mm/h", errors.mean())
    for label, other, most in (("fleet-wide law", fleet_wide, 0.5), ("centralised fit", central, 1.25)):
        show(f"  own law over the {label}", own.mean() / other.mean(), at_most=most)
        show("    in the worst seed", (own / other).max())
    show("  the cars' 90% intervals cover", coverage.mean())


def with_wrong_priors() -> None:
    """The protocol's guesses at the gains' spread and the noise, against true values of 0.4 and 0.2."""
    for factor in (0.5, 1, 2):
        priors = {"protocol.gain_sd": 0.4 * factor, "protocol.noise": 0.2 * factor}
        summaries = [gsnsim.run("wiper-calibration", priors | {"seed": seed}).summary for seed in SEEDS[:3]]
        error, coverage = (
            [s[f"score_{name}"] for s in summaries] for name in ("rain_rmse_mm_h", "coverage_90")
        )
        show(f"With both priors times {factor:g}, the cars' RMSE, mm/h", float(np.mean(error)))
        show("  their 90% intervals cover", float(np.mean(coverage)))


def real_cars() -> None:
    """The form of the law is chosen without the left-out car too."""
    table = pd.read_csv(next((data_folder() / "wipers").glob("*.csv")))
    parts = []
    for car, left in table.groupby("Device"):
        known = table[table["Device"] != car]
        rows = gsnsim.wipers_predict(left, gsnsim.wipers_calibrate(known, reference="radar"))
        line = np.polyval(np.polyfit(known["Wiper"], known["radar"], 1), left["Wiper"])
        parts.append(rows.assign(mean=known["radar"].mean(), line=line))
    rows = pd.concat(parts).rename(columns={"radar": "reference"})
    mean, line, own = (
        np.sqrt(np.mean((rows[k] - rows["reference"]) ** 2)) for k in ("mean", "line", "rain_mm_h")
    )
    show("Left-out real cars, RMSE of the constant mean", mean)
    show("  of a plain straight line", line)
    show("  of the calibration", own, at_most=round(min(mean, line), 3))
    show("  90% intervals cover, while wipers move", covered(rows[rows["Wiper"] > 0]))


if __name__ == "__main__":
    planted_laws()
    in_the_network()
    with_wrong_priors()
    real_cars()
