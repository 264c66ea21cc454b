"""The fenced blocks of the manual's pages, as things that can be run."""

import os
import re
import subprocess
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).parents[1]


@dataclass
class Block:
    language: str
    text: str

    def run(self, folder, commands, **variables):
        """A block whose first line is `# NAME.py` or `# NAME.toml` is saved; any other is run."""
        if name := re.match(r"# (\w+\.(py|toml))\n", self.text):
            (folder / name[1]).write_text(self.text)
            return ""
        command = {"sh": ["bash", "-ec"], "python": [str(commands / "python"), "-c"]}[self.language]
        environment = os.environ | variables | {"PATH": f"{commands}{os.pathsep}{os.environ['PATH']}"}
        done = subprocess.run(
            [*command, self.text], cwd=folder, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, f"{self.text}\n{done.stdout}{done.stderr}"
        return done.stdout


def blocks(page, *, output=False):
    """Those marked `text` show output, and are left out unless it is asked for."""
    found = re.findall(r"^```(\w*)\n(.*?)^```", (ROOT / page).read_text("utf-8"), re.MULTILINE | re.DOTALL)
    return [Block(*parts) for parts in found if output or parts[0] != "text"]
