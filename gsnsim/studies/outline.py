"""The outline of a study, as `study.json` holds it: enough to name its runs and to lay out its results."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Dimension:
    """An axis of the sweep."""

    name: str
    labels: list[Any]
    keys: list[str]
    named: bool


@dataclass(frozen=True)
class Configuration:
    """One point of the sweep."""

    digest: str
    choice: list[int | None]
    """Its place on each axis. None where its kind has no such key."""
    cells: dict[str, Any]
    """Its part of a row of `runs.csv`."""


@dataclass(frozen=True)
class PlannedRun:
    number: int
    configuration: int
    repeat: int
    seed: int
    name: str
    """Two runs of one name give the same result, in this study or a later form of it."""


@dataclass(frozen=True)
class Outline:
    axes: list[Dimension]
    configurations: list[Configuration]
    seeds: list[int]
    keys: dict[str, str]
    """For each key, a digest of the values that it takes, to tell the user which one has changed."""
    format_version: int = FORMAT_VERSION

    @classmethod
    def parse(cls, stored: dict[str, Any]) -> "Outline":
        axes = [Dimension(**axis) for axis in stored["axes"]]
        configurations = [Configuration(**entry) for entry in stored["configurations"]]
        return cls(axes, configurations, stored["seeds"], stored["keys"])

    def runs(self) -> Iterator[PlannedRun]:
        for index in range(len(self.configurations)):
            yield from self.runs_of(index)

    def runs_of(self, index: int) -> Iterator[PlannedRun]:
        """The repeats of one configuration."""
        digest = self.configurations[index].digest
        for repeat, seed in enumerate(self.seeds):
            yield PlannedRun(index * len(self.seeds) + repeat, index, repeat, seed, f"{digest}-{seed}")

    def changes_from(self, old: "Outline") -> list[str]:
        """What differs, in the user's words. Nothing if this is the same study."""
        changes = [key for key in {**self.keys, **old.keys} if self.keys.get(key) != old.keys.get(key)]
        if self.seeds != old.seeds:
            changes.append("seed" if len(self.seeds) == len(old.seeds) else "repeats")
        if not changes and self.configurations != old.configurations:
            changes.append("sweep")
        return changes

    def label(self, index: int, axes: list[int] | None = None) -> str:
        """A configuration in a few words, by all of its axes or by some."""
        choice = self.configurations[index].choice
        chosen = range(len(self.axes)) if axes is None else axes
        return ", ".join(self.word(axis, at) for axis in chosen if (at := choice[axis]) is not None)

    def word(self, axis: int, at: int) -> str:
        """One value of one axis."""
        dimension = self.axes[axis]
        label = dimension.labels[at]
        text = f"{label:.10g}" if isinstance(label, float) else str(label)
        if dimension.named or dimension.name.endswith(".kind"):
            return text if dimension.named else text.replace("\\", "/").rpartition("/")[2]
        return f"{dimension.name.rpartition('.')[2]} = {text}"
