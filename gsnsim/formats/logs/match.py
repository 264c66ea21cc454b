"""Pairing the names in a log with those in a table of positions."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import product

from gsnsim.formats.tables.names import split_unit


def match_labels(names: Sequence[str], labels: Sequence[str]) -> dict[str, str]:
    """The label that each name stands for, by the strictest reading that pairs the most.

    Names may differ in case, in a unit, in leading zeros, and in a prefix that one side's names share.
    """
    best: dict[str, str] = {}
    for form in (str, _plain, _without_unit):
        for ours, theirs in product(_readings(tuple(names), form), _readings(tuple(labels), form)):
            if len(ours.keys() & theirs.keys()) > len(best):
                best = {name: theirs[key] for key, name in ours.items() if key in theirs}
            if len(best) == min(len(names), len(labels)):
                return best
    return best


def by_quantity(names: Sequence[str], labels: Sequence[str]) -> dict[str, dict[str, str]]:
    """For names such as `north_temp` or `temp north`: by quantity, the label that each name stands for."""
    known, found = {_plain(label): label for label in labels}, defaultdict[str, dict[str, str]](dict)
    for name in names:
        bare = re.sub(r"\s*[(\[].*", "", name[:200])
        cuts = [(bare[: cut.start()], bare[cut.end() :]) for cut in re.finditer(r"[-_ .:/]+", bare)]
        splits = [(one, other) for cut in cuts for one, other in (cut, cut[::-1]) if _plain(one) in known]
        if _plain(bare) in known:
            splits = [(bare, split_unit(name)[1])]
        if splits:
            sensor, quantity = max(splits, key=lambda split: len(split[0]))
            found[quantity][name] = known[_plain(sensor)]
    return {quantity: own for quantity, own in found.items() if len(own) > 1}


def _plain(name: str) -> str:
    return re.sub(r"(?<!\d)0+(?=\d)", "", name.casefold())


def _without_unit(name: str) -> str:
    return _plain(split_unit(name)[0])


@lru_cache(maxsize=8)  # the same positions serve each of many files
def _readings(names: tuple[str, ...], form: Callable[[str], str]) -> list[dict[str, str]]:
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
