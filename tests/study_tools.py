"""What the tests of studies share: a protocol that misbehaves on request, and watching processes."""

import time

import psutil

PROBE = '''
import os
import time
from pathlib import Path

from gsnsim import Protocol, State
from probe_costs import FLOPS


class Probe(Protocol):
    """Notes each run in `log`. While the file `gate` exists, the run with level 3 waits."""

    ON = State(initial=True)

    level: int = 0
    fault: str = ""
    log: str = ""
    gate: str = ""

    @ON.spontaneously
    def start(self):
        if self.id:
            return
        print("a protocol's own print")
        if self.log:
            with open(self.log, "a") as log:
                log.write(f"{self.level} {os.getpid()} {os.environ['OMP_NUM_THREADS']}\\n")
        while self.level == 3 and self.gate and Path(self.gate).exists():
            time.sleep(0.02)
        if self.fault == "raise":
            raise KeyError("<b>no such thing</b>")
        if self.fault == "die":
            os._exit(7)
        self.count_flops(FLOPS * self.level)
'''


def write_probe_study(folder, sweep='"protocol.level" = [1, 2, 3, 4]', top=""):
    """A study of tiny runs, with its protocol and a module that this imports."""
    folder.mkdir(exist_ok=True)
    (folder / "probe.py").write_text(PROBE)
    (folder / "probe_costs.py").write_text("FLOPS = 10\n")
    (folder / "study.toml").write_text(
        f"steps = 2\n{top}\n[deployment]\nnodes = 5\n[protocol]\nkind = 'probe.py:Probe'\n"
        f"log = '{folder / 'log'}'\ngate = '{folder / 'gate'}'\n[sweep]\n{sweep}\n"
    )
    return folder / "study.toml"


def started(folder):
    """The level, process and thread limit of each run that has begun."""
    log = folder / "log"
    return [tuple(map(int, line.split())) for line in log.read_text().splitlines()] if log.exists() else []


def eventually(condition, patience_s=180):
    deadline = time.monotonic() + patience_s
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return result


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
