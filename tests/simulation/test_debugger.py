"""`breakpoint()` in an action, on a terminal with a progress bar."""

import os
import select
import subprocess
import sys

import pytest

pty = pytest.importorskip("pty")

SCRIPT = """
import gsnsim


class Stops(gsnsim.Protocol):
    ON = gsnsim.State(initial=True)

    @ON.whenever(gsnsim.Sample)
    def look(self, sample):
        if self.id == 2:
            breakpoint()
            self.seen = True


scenario = {"steps": 1, "deployment": {"nodes": 3}, "protocol": {"kind": Stops}}
gsnsim.run(scenario)
sim = gsnsim.Simulation(scenario)
print("paused at", [sim.step_event().node for _ in range(3)])
"""
ERASE_LINE, HIDE_CURSOR, SHOW_CURSOR = "\x1b[2K", "\x1b[?25l", "\x1b[?25h"


def read_until(terminal, text):
    shown = b""
    while text.encode() not in shown:
        assert select.select([terminal], [], [], 300)[0], shown
        shown += os.read(terminal, 65_536)
    return shown.decode()


def test_the_prompt_stays_and_is_in_the_action(tmp_path):
    (tmp_path / "stops.py").write_text(SCRIPT)
    terminal, end = pty.openpty()
    settings = os.environ | {"TERM": "xterm", "PYTHONBREAKPOINT": ""}
    with subprocess.Popen(
        [sys.executable, "stops.py"], cwd=tmp_path, stdin=end, stdout=end, stderr=end, env=settings
    ) as process:
        try:
            before = read_until(terminal, "(Pdb) ")
            assert "Running" in before and before.rfind(SHOW_CURSOR) > before.rfind(HIDE_CURSOR)
            os.write(terminal, b"p __import__('time').sleep(0.3) or self.id * 111\n")  # time to redraw
            assert ERASE_LINE not in before.partition("stops.py(")[2] + read_until(terminal, "222")
            os.write(terminal, b"continue\n")
            read_until(terminal, "look()")
            os.write(terminal, b"continue\n")
            read_until(terminal, "paused at [0, 1, 2]")
            assert process.wait(60) == 0
        finally:
            process.kill()
            os.close(terminal)
            os.close(end)
