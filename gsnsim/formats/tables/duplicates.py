"""Rows that say the same thing twice, or disagree."""

from collections.abc import Callable

import numpy as np

from gsnsim.base.arrays import Bools, Floats, Ints
from gsnsim.formats.tables.table import Table

_CHOOSE = "If both measure the same thing, pass --duplicates first, last or mean."


def merge_duplicates(
    table: Table,
    rows: Ints,
    opens: Bools,
    values: Floats,
    subject: Callable[[int, int], str],
    advice: Callable[[int], str] = lambda row: "",
) -> Floats:
    """One row of `values` for each run of rows that `opens` marks, as the options say.

    `rows` index the table, in the file's order within a run. `subject` says what a row and column are
    about, and `advice` what mends a row better than a rule would. Rows that agree are no conflict, and a
    missing value yields to a known one.
    """
    if opens.all():
        return values
    starts, run = np.flatnonzero(opens), np.cumsum(opens) - 1
    low, high = np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)
    differ, known = low < high, np.isfinite(values)
    rule = table.options.duplicates
    if not differ.any():
        return low
    if rule == "stop":
        group, column = np.argwhere(differ)[0]
        members = np.flatnonzero((run == group) & known[:, column])
        first = members[0]
        second = members[np.argmax(values[members, column] != values[first, column])]
        raise table.error(
            f"{subject(int(rows[second]), column)} has {values[second, column]:.10g} here and"
            f" {values[first, column]:.10g} in {table.place(rows[first])}."
            f" {advice(int(rows[second])) or _CHOOSE}",
            rows[second],
        )
    table.note(f"where rows disagree, took the {rule}.")
    if rule == "mean":
        count = np.add.reduceat(known, starts, dtype=float)
        return np.where(differ, np.add.reduceat(np.nan_to_num(values), starts) / np.maximum(count, 1), low)
    index = np.where(known, np.arange(len(values))[:, None], np.nan)
    chosen = (np.fmin if rule == "first" else np.fmax).reduceat(index, starts)
    return np.where(differ, np.take_along_axis(values, np.nan_to_num(chosen).astype(int), axis=0), low)
