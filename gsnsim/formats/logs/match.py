"""Pairing the names in a log with those in a table of positions."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import product

from gsnsim.formats.tables.names import split_unit


def match_labels(names: Sequence[str], labels: Sequence[str]) -> dict[str, str]:
    """The label that each name stands for, by the strictest reading that pairs the most.

    Names may differ in case, in a unit, in leading zeros, and in a prefix that one side's names share.
    """
    best: dict[str, str] = {}
    for form in (str, _plain, _without_unit):
        for ours, theirs in product(_readings(names, form), _readings(labels, form)):
            if len(ours.keys() & theirs.keys()) > len(best):
                best = {name: theirs[key] for key, name in ours.items() if key in theirs}
            if len(best) == min(len(names), len(labels)):
                return best
    return best


def _plain(name: str) -> str:
    return re.sub(r"(?<!\d)0+(?=\d)", "", name.casefold())


def _without_unit(name: str) -> str:
    return _plain(split_unit(name)[0])


def _readings(names: Sequence[str], form: Callable[[str], str]) -> list[dict[str, str]]:
    """Names by key: whole, and without each likely prefix. A key that two names share names neither."""
    forms = [form(name) for name in names]
    readings = []
    for prefix in _prefixes(forms):
        keys = [text.removeprefix(prefix) for text in forms]
        counts = Counter(keys)
        readings.append(
            {key: name for key, name in zip(keys, names, strict=True) if key and counts[key] == 1}
        )
    return readings


def _prefixes(names: list[str]) -> list[str]:
    """What most names start with, cut at each place that does not split a number.

    Not all need to, since a column such as a battery's voltage may stand among the sensors.
    """
    middle = sorted(names)[len(names) // 2][:40] if names else ""
    starts = [middle[:n] for n in range(1, len(middle)) if not middle[n - 1 : n + 1].isdigit()]
    return [
        "",
        *(start for start in starts if 2 * sum(name.startswith(start) for name in names) > len(names)),
    ]
