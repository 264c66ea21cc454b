"""Reading a log takes time in proportion to its rows."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from common import quickest, seconds, show

from gsnsim.formats.logs.read import read_log

SENSORS = 100


def shuffled_log(path, rows):
    rng = np.random.default_rng(0)
    step, sensor = np.divmod(rng.permutation(rows), SENSORS)
    times = pd.Timestamp("2024-01-01") + pd.to_timedelta(step, "min")
    columns = {"time": times, "sensor": sensor, "x_m": sensor % 10 * 100, "y_m": sensor // 10 * 100}
    pd.DataFrame(columns | {"value": rng.random(rows).round(3)}).to_csv(path, index=False)
    return path


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        logs = [shuffled_log(Path(folder, f"{rows}.csv"), rows) for rows in (10**5, 10**6)]
        small, large = quickest(*(lambda log=log: seconds(lambda: read_log(log), 1) for log in logs))
    show("Seconds to read a million shuffled rows", large)
    show("  over those for 100,000", large / small, at_most=15)
