"""30-minute nowcasts of real radar sequences, beside pysteps' Lucas-Kanade and VET extrapolations.

OMP_NUM_THREADS=1 python benchmarks/flow_nowcasts.py [SEQUENCE]...

It takes about ten minutes of CPU, nearly all of it pysteps', and spreads them over the cores.
"""

import sys
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import xarray as xr
from common import show
from support.flow_peers import SEQUENCES, peer_nowcast, read_rain

import gsnsim
from gsnsim.oracles.flow.methods import scores

TARGETS = ("KNMI", "MeteoSwiss", "Melbourne")
OURS = {"auto": {}, "auto --no-fade": {"fade": False}, "farneback": {"method": "farneback"}}
NAMES = (*OURS, "pysteps LK", "pysteps VET", "persistence")


def starts(name: str, rain: np.ndarray, lead: int) -> list[int]:
    """Every third. OpenMRG's eight days are mostly dry, so there every third of the wet ones among these."""
    every = list(range(2, len(rain) - lead, 3))
    if name != "OpenMRG":
        return every
    whole = [k for k in every if np.isfinite(rain[k - 2 : k + lead + 1]).mean() > 0.99]
    return [k for k in whole if (rain[k] > 1).mean() > 0.05][::3]


def compare(past: xr.DataArray, came: np.ndarray, lead: int) -> tuple[list[list[float]], list[float]]:
    """Each method's CSI, FSS and RMSE on the pixels that all know, and the CPU seconds of auto and of LK."""
    images, seconds = [], {}
    for name, options in reversed(OURS.items()):
        began = time.process_time()
        images.insert(0, gsnsim.nowcast(past, steps=lead, progress=False, **options).values[-1])
        seconds[name] = time.process_time() - began
    for peer in ("LK", "VET"):
        image, seconds[peer] = peer_nowcast(peer, past.values, lead)
        images.append(image)
    images.append(past.values[-1])
    came = np.where(np.isfinite(sum(images)), came, np.nan)
    rows = [[scores.csi(x, came, 1), scores.fss(x, came, 1, 9), scores.rmse(x, came)] for x in images]
    return rows, [seconds["auto"], seconds["LK"]]


def report(name: str, results: list) -> None:
    table, (ours_s, theirs_s) = (np.nanmean(part, 0) for part in zip(*results, strict=True))
    print(f"\n{name}, {len(results)} start times: CSI and FSS (9 pixels) at 1 mm/h, RMSE in mm/h")
    for method, row in zip(NAMES, table, strict=True):
        print(f"  {method:16}", *(f"{score:7.3f}" for score in row))
    best, aimed = table[3:5, 0].max(), name in TARGETS
    show("CSI of auto above the better of LK and VET", table[0, 0] - best, at_least=0.01 if aimed else None)
    show("  by its motion alone", table[1, 0] - best)
    show("CPU of auto's whole nowcast / LK's motion alone", ours_s / theirs_s, at_most=1 if aimed else None)


def main() -> None:
    with ProcessPoolExecutor() as pool:
        for name in sys.argv[1:] or SEQUENCES:
            rain = read_rain(name)
            lead = round(np.timedelta64(30, "m") / np.diff(rain.time)[0])
            cases = [
                (rain[max(k - 3, 0) : k + 1], rain.values[k + lead], lead)
                for k in starts(name, rain.values, lead)
            ]
            report(name, list(pool.map(compare, *zip(*cases, strict=True))))


if __name__ == "__main__":
    main()
