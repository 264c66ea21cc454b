"""The statistics of a study: means with confidence intervals, and differences between paired runs."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from gsnsim.base.arrays import Bools, Floats
from gsnsim.report.wording import number
from gsnsim.studies.outline import Outline
from gsnsim.studies.table import result_column

ERRORS = ("relative_error", "angular_error_deg", "speed_bias_mps")
COSTS = ("messages_sent", "flops", "energy_j")
LIFETIMES = ("first_death_s", "median_death_s", "last_death_s")
ROUNDING: dict[str, Any] = {"rtol": 1e-9, "atol": 1e-10}
"""Two figures this close differ by rounding alone. A judgement, far above the 1e-16 of one operation."""
MOST_DECIMALS = 6


class Interval(NamedTuple):
    """A mean and the half-width of its 95% interval by Student's t. With one value there is no width."""

    mean: Any
    half: Any

    @classmethod
    def of(cls, values: Floats) -> "Interval":
        """Over the last axis, without NaN."""
        known = np.isfinite(values)
        count = known.sum(-1)
        with np.errstate(invalid="ignore", divide="ignore"):
            mean = values.sum(-1, where=known) / count
            variance = ((values - mean[..., None]) ** 2).sum(-1, where=known) / (count - 1)
            return cls(mean, stdtrit(count - 1, 0.975) * np.sqrt(variance / count))

    def __str__(self) -> str:
        if not np.isfinite(self.mean):
            return "–"
        if not self.half > 1e-9 * abs(self.mean):
            return number(float(self.mean))
        digits = 1 - math.floor(math.log10(self.half))  # the mean has no more than its interval supports
        if digits > MOST_DECIMALS:
            size = math.floor(math.log10(max(abs(self.mean), self.half)))
            return f"{round(float(self.mean), digits):z.{digits + size + 1}g} ± {self.half:.2g}"
        return " ± ".join(f"{round(float(value), digits):z,.{max(digits, 0)}f}" for value in self)


class Group(NamedTuple):
    """Configurations that agree on some axes."""

    title: str
    members: list[int]


class Pair(NamedTuple):
    """Two configurations that differ on one axis."""

    title: str
    configuration: int
    baseline: int


@dataclass
class Results:
    outline: Outline
    runs: pd.DataFrame
    run_notes: Sequence[str] = ()

    def values(self, name: str) -> Floats:
        """A column over (configuration, repeat), NaN where a run failed or has no such figure."""
        values = np.full((len(self.outline.configurations), len(self.outline.seeds)), np.nan)
        if (column := result_column(name, self.outline)) in self.runs:
            values.flat[self.runs["run"].to_numpy(int)] = self.runs[column].to_numpy(float)
        if name in LIFETIMES:  # a mean over only the runs that got so far would be too early
            values[(np.isnan(values) & np.isfinite(self.values("messages_sent"))).any(1)] = np.nan
        return values

    def known(self, *names: str) -> list[str]:
        """Those of the figures that some run has."""
        return [name for name in names if np.isfinite(self.values(name)).any()]

    def notes(self) -> list[str]:
        """What a reader of the means must know."""
        notes = []
        if (flat := np.isfinite(self.values("flat_value"))).any():
            notes.append(
                f"In {flat.sum():,} of the runs the field does not vary from node to node "
                f"({self._where(flat)}), so no motion or shape can be seen in it. Run one alone for advice."
            )
        if (unknown := np.isnan(self.values("flops")) & np.isfinite(self.values("messages_sent"))).any():
            notes.append(
                f"The flops of {unknown.sum():,} of the runs are unknown ({self._where(unknown)}), and are "
                "in no mean or difference. Their energy and batteries leave out computing, which flatters "
                "them. Set count_flops = true to measure flops, or run one alone for the reason."
            )
        return [*notes, *self.run_notes]

    def _where(self, runs: Bools) -> str:
        """The first configurations with one of these runs."""
        labels = [self.outline.label(index) or "all" for index in np.flatnonzero(runs.any(1)).tolist()]
        return "; ".join(labels[:3]) + ("; …" if len(labels) > 3 else "")

    @cached_property
    def scores(self) -> list[str]:
        """The protocols' own scores."""
        return self.known(*(name for name in self.runs if name.startswith("score_")))

    @cached_property
    def varied(self) -> list[int]:
        """The axes with more than one value. The last is the one to compare along: the protocols', if any."""
        axes = self.outline.axes
        varied = [index for index, axis in enumerate(axes) if len(axis.labels) > 1]
        return sorted(varied, key=lambda index: "protocol.kind" in axes[index].keys)

    def groups(self, axes: list[int], among: list[int] | None = None) -> list[Group]:
        """A group for each choice on `axes`. A configuration that an axis does not apply to is in each."""
        outline, members = self.outline, defaultdict(list)
        for index in range(len(outline.configurations)) if among is None else among:
            choice = outline.configurations[index].choice
            spans = [range(len(outline.axes[a].labels)) if (at := choice[a]) is None else [at] for a in axes]
            for key in product(*spans):
                members[key].append(index)
        return [Group(", ".join(map(outline.word, axes, key)), members[key]) for key in sorted(members)]

    def pairs(self) -> list[Pair]:
        """Each configuration against the first along the axis of comparison, all else being equal."""
        if not self.varied:
            return []
        *others, axis = self.varied
        outline, pairs = self.outline, {}
        for title, (first, *rest) in self.groups(others):
            for index in rest:
                name = f"{outline.label(index, [axis])} − {outline.label(first, [axis])}"
                shared = outline.label(index, others) == outline.label(first, others)
                place = outline.label(index, others) if shared else title
                pairs[index, first] = Pair(f"{place}: {name}" if place else name, index, first)
        return list(pairs.values())

    def differences(self, pairs: list[Pair], name: str) -> Floats:
        """Over (pair, seed), NaN unless both runs have the figure. Zero if rounding is all there is."""
        values = self.values(name)
        one, other = values[[pair.configuration for pair in pairs]], values[[pair.baseline for pair in pairs]]
        differences = one - other
        same = (np.isclose(one, other, **ROUNDING) | np.isnan(differences)).all(1, keepdims=True)
        return np.where(same & np.isfinite(differences), 0.0, differences)

    def table(self, names: list[str], most: int) -> list[list[str]]:
        """For each of the first configurations its label, its runs that ended well, and its means."""
        means = [Interval.of(self.values(name)[:most]) for name in names]
        counts = np.isfinite(self.values("messages_sent")[:most]).sum(1)
        return [
            [self.outline.label(index) or "all", str(count)]
            + [str(Interval(mean[index], half[index])) for mean, half in means]
            for index, count in enumerate(counts)
        ]
