"""How long the study of the thesis's Fig. 7.36 takes, and what long runs gain from a second job."""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from common import show

LONG_RUNS = """
repeats = 6
steps = 4000
area.size_m = [31000, 31000]
deployment.nodes = 10000
radio.range_m = 500
"""


def timed(study: str, *flags: str) -> tuple[float, float]:
    """The wall-clock and CPU seconds of the whole command, with its processes and its report."""
    with tempfile.TemporaryDirectory() as out:
        before, began = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
        command = [sys.executable, "-m", "gsnsim", "study", study, "--out", out, *flags]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        after, wall_s = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter() - began
    return wall_s, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main() -> None:
    timed("thesis-7.36", "--jobs", "1", "--set", "repeats=1")  # compiles
    wall_s, cpu_s = timed("thesis-7.36")
    show("Fig. 7.36, 80 runs with the report: seconds", wall_s, at_most=60)
    show("  CPU seconds", cpu_s)
    with tempfile.TemporaryDirectory() as folder:
        study = Path(folder, "long.toml")
        study.write_text(LONG_RUNS)
        (one_s, one_cpu_s), (two_s, two_cpu_s) = (timed(str(study), "--jobs", jobs) for jobs in "12")
    show("6 runs of 10,000 nodes for 4,000 steps: seconds with one job", one_s)
    show("  CPU seconds with one job", one_cpu_s)
    show("  CPU seconds with two jobs", two_cpu_s)
    show("  speed with two jobs over that with one", one_s / two_s, at_least=1.7)


if __name__ == "__main__":
    main()
