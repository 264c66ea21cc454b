"""A table whose header is found and whose cells are not yet interpreted."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gsnsim.base.arrays import Bools, Ints
from gsnsim.base.errors import InputError
from gsnsim.base.names import hint
from gsnsim.formats.tables.names import USUAL, as_label, natural_key, split_unit
from gsnsim.formats.tables.options import TableOptions

MAX_CELLS = 200_000_000
MAX_COLUMNS = 50_000

Cells = NDArray[Any]


@dataclass(frozen=True)
class Table:
    """Columns are addressed by number, since a file may use one name twice."""

    source: str
    names: list[str]
    columns: list[Cells]
    """Each holds text (as objects), numbers, durations or UTC times."""
    rows: Ints
    """The number under which the user finds each row."""
    options: TableOptions
    separator: str = ""
    units: dict[int, str] = field(default_factory=dict)
    """Units that stand outside the header."""
    notes: list[str] = field(default_factory=list)
    numbered: bool = True
    """Whether errors name the row. A single value that is read as a table has none."""
    files: tuple[str, ...] = ()
    """Where the rows were gathered from several files, their names, which `rows` then index."""

    def place(self, row: int | np.integer[Any]) -> str:
        """Where the user finds the row at an index."""
        return self.files[self.rows[row]] if self.files else f"row {self.rows[row]}"

    def error(self, message: str, row: int | np.integer[Any] | None = None) -> InputError:
        """The error to raise about the table, or about the row at an index."""
        if row is None or not self.numbered:
            return InputError(f"{self.source}: {message}")
        return InputError(f"{'' if self.files else f'{self.source}, '}{self.place(row)}: {message}")

    def note(self, message: str) -> None:
        """Tell the user something about the table, once."""
        if (note := f"{self.source}: {message}") not in self.notes:
            self.notes.append(note)

    def using(self, **options: Any) -> "Table":
        """The table under other options."""
        return replace(self, options=self.options.model_copy(update=options))

    def only(self, kept: Bools) -> "Table":
        """The table with some of its rows."""
        return replace(self, columns=[cells[kept] for cells in self.columns], rows=self.rows[kept])

    def unit(self, column: int) -> str:
        """The column's unit, or an empty string."""
        return self.units.get(column) or split_unit(self.names[column])[1]

    def named(self, name: str) -> int | None:
        """The column of that name. Case, punctuation and unit count only where they tell two apart."""
        for form in (as_label, split_unit, lambda header: split_unit(header)[0]):
            wanted = form(name)
            if matches := [i for i, header in enumerate(self.names) if form(header) == wanted]:
                return self._only(matches, "Rename one.")
        return None

    def given(self, role: str) -> int | None:
        """The column that the options name for a role."""
        name = getattr(self.options, f"{role}_column", None)
        if name is None:
            return None
        column = self.named(name)
        if column is None:
            raise self.error(f"there is no column '{name}' for --{role}-column. {hint(name, self.names)}")
        return column

    def find(self, role: str) -> int | None:
        """The column of a role: the one that the options name, else the one with the most usual name."""
        if (column := self.given(role)) is not None:
            return column
        given = {self.given(other) for other in USUAL}
        plain = [None if i in given else split_unit(name)[0] for i, name in enumerate(self.names)]
        for usual in USUAL[role]:
            if (name := usual.replace("_", "")) in plain:
                matches = [i for i, other in enumerate(plain) if other == name]
                if role in ("time", "x", "y"):  # these may stand twice, in two units or zones
                    matches = [i for i in matches if self.unit(i).lower() in ("utc", "m")] or matches
                flag = "time" if role == "date" else role
                return self._only(matches, f"Rename one, or choose with --{flag}-column.")
        return None

    def lacks(self, what: str, flags: str) -> InputError:
        """The error to raise where no column was found for `what`."""
        shown = ", ".join(f"'{name[:40]}'" for name in self.names[:12])
        if len(self.names) > 12:
            shown += ", …"
        return self.error(f"found no {what} among the columns {shown}. Pass {flags}.")

    def labels(self, column: int) -> tuple[Ints, list[str]]:
        """The column's distinct labels in natural order, and each row's index into them (-1 if blank)."""
        codes, cells = distinct(self.columns[column])
        texts = ["" if cell != cell else as_label(cell) for cell in cells.tolist()]
        labels = sorted(set(texts) - {""}, key=natural_key)
        index = {label: i for i, label in enumerate(labels)}
        return np.array([index.get(text, -1) for text in texts], np.intp)[codes], labels

    def _only(self, matches: list[int], fix: str) -> int:
        first, *others = matches
        for other in others:
            if not np.array_equal(self.columns[first], self.columns[other]):
                names = f"'{self.names[first]}' and '{self.names[other]}'"
                raise self.error(f"columns {first + 1} and {other + 1}, {names}, have the same name. {fix}")
        return first


def distinct(cells: Cells) -> tuple[Ints, Cells]:
    """Each cell's index into the distinct cells, and those. Logs repeat much, and each is parsed once."""
    import pandas as pd

    codes, uniques = pd.factorize(cells, use_na_sentinel=cells.dtype.kind == "O")  # text holds no NaN
    return codes, np.asarray(uniques)


def check_size(rows: int, columns: int, source: str) -> None:
    """Refuse a table past the limits."""
    if columns > MAX_COLUMNS or rows * columns > MAX_CELLS:
        raise InputError(
            f"{source}: {rows:,} rows of {columns:,} columns are over the limit of {MAX_COLUMNS:,} columns"
            f" and {MAX_CELLS:,} cells. Split the file."
        )
