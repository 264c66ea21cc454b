"""The notes of a study's runs, one of each kind."""

import re

from gsnsim.studies.folder import StudyFolder
from gsnsim.studies.outline import Outline

MOST_KINDS = 8
"""More would bury the table that they follow. A judgement."""
NUMBER = re.compile(r"(?<![\w.])\d[\d,]*(\.\d+)?(e[-+]?\d+)?(?![\w.]*\d)")


def run_notes(folder: StudyFolder, outline: Outline) -> list[str]:
    """Those of each configuration's first repeat. Notes that differ only in figures are of one kind."""
    kinds: dict[str, dict[int, str]] = {}
    for index in range(len(outline.configurations)):
        summary = (folder.outcome(next(outline.runs_of(index)).name) or {}).get("summary", {})
        for note in summary.get("notes", ()):
            if not note.startswith("The flops are unknown"):  # the study has its own note on these
                kinds.setdefault(NUMBER.sub("", note), {}).setdefault(index, note)
    notes = []
    for found in list(kinds.values())[:MOST_KINDS]:
        index, note = next(iter(found.items()))
        others = f", and likewise in {len(found) - 1:,} more" if len(found) > 1 else ""
        notes.append(f"In configuration {index} ({outline.label(index) or 'all'}){others}: {note}")
    if (more := len(kinds) - MOST_KINDS) > 0:
        notes.append(
            f"The runs have {more:,} more kinds of note. Run a configuration alone for all of its own."
        )
    return notes
