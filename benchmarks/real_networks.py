"""`gsnsim estimate` on real recordings with a known motion. Name other protocols as arguments."""

import sys

import numpy as np
import pandas as pd
from common import data_folder, show

import gsnsim

FIRM = 0.12
"""The largest uncertainty of a firm reference. Gothenburg's ten gauges tip too seldom to count."""
CHI2_95 = 5.991
MELPITZ_MPS = -0.3, 19.7


def error(velocity: list[float] | None, reference: tuple[float, float]) -> float:
    """Relative to the reference's speed. No estimate counts as 1."""
    return float(np.hypot(*np.subtract(velocity or (0, 0), reference)) / np.hypot(*reference))


def measure(event, protocol: str | None) -> dict:
    folder, reference = data_folder() / "events" / event.name, (event.vx_mps, event.vy_mps)
    files = folder / "log.csv.gz", folder / "positions.csv"
    given = gsnsim.estimate(*files, range_m=event.range_m, protocol=protocol, progress=False).summary
    chosen = gsnsim.estimate(*files, protocol=protocol, progress=False)
    central, sd = given["central_fit"]["velocity_mps"], np.array(given["velocity_sd_mps"] or [np.nan] * 2)
    miss = np.subtract(given["velocity_mps"] or (0, 0), reference)
    return {
        "event": event.name,
        "firm": event.uncertainty <= FIRM and not event.name.startswith("gbg-gauges"),
        "±": event.uncertainty,
        "error": error(given["velocity_mps"], reference),
        "trust": given["trust"],
        "held": bool(((miss / sd) ** 2).sum() <= CHI2_95),
        "width": 2 * np.sqrt(CHI2_95) * sd.max() / np.hypot(*reference),
        "central": error(central, reference) if central else np.nan,
        "chosen_m": round(chosen.scenario["radio"]["range_m"]),
        "chosen_error": error(chosen.summary["velocity_mps"], reference),
        "chosen_trust": chosen.summary["trust"],
    }


def report(protocol: str | None) -> None:
    events = pd.read_csv(data_folder() / "events" / "events.csv")
    table = pd.DataFrame([measure(event, protocol) for event in events.itertuples()])
    print(
        f"\n{protocol or 'The default protocol'}: relative errors at the listed range and at the chosen one."
    )
    print("held: the 95% region holds the reference. width: its longer axis over the speed.")
    print(table.to_string(index=False, float_format="{:.2f}".format, na_rep="none"))
    firm, gauges = table[table.firm], table[table.event.str.startswith("gbg-gauges")]
    good = firm[firm.trust == "good"]
    show("Median error on the firm events", firm.error.median(), at_most=0.15)
    show("  with the range chosen", firm.chosen_error.median(), at_most=0.2)
    show("  of the centralised fit", firm.central.fillna(1).median())
    show("Firm events that are good", len(good), at_least=6)
    show("  their largest error", max(good.error, default=0), at_most=0.35)
    show(
        "Good gbg-gauges events that err by over 0.35",
        sum(gauges.error[gauges.trust == "good"] > 0.35),
        at_most=0,
    )
    show(
        "Firm events held by a 95% region no wider than the speed",
        sum(firm.held & (firm.width <= 1)),
        at_least=5,
    )
    logs = data_folder() / "logs"
    for range_m, interval_s in ((200, 1), (200, 4), (None, None)):
        files = logs / "melpitz_irradiance.csv", logs / "melpitz_positions.csv"
        result = gsnsim.estimate(
            *files, range_m=range_m, interval_s=interval_s, protocol=protocol, progress=False
        )
        summary, used_m = result.summary, result.scenario["radio"]["range_m"]
        label = f"Melpitz at {used_m:g} m and {summary['interval_s']:g} s{'' if range_m else ', as chosen'}"
        show(f"{label} ({summary['trust']})", error(summary["velocity_mps"], MELPITZ_MPS), at_most=0.1)


if __name__ == "__main__":
    for name in sys.argv[1:] or [None]:
        report(name)
