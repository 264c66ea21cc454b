"""Copies of a run under way, which its results can use while it goes on."""

import copy
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from gsnsim.engine.ledger import Ledger
from gsnsim.engine.protocol import Protocol


def cut_short(ledger: Ledger, steps: int) -> None:
    """Drop the later steps of every array that is named `by_step` or ends so."""
    ledger.steps = steps
    members = (vars(one) for one in (*vars(ledger).values(), *ledger.accounts.values()) if _is_tally(one))
    for arrays in (vars(ledger), *members):
        arrays.update({name: values[..., :steps] for name, values in arrays.items() if "by_step" in name})


def _is_tally(thing: object) -> bool:
    return isinstance(getattr(thing, "by_step", None), np.ndarray)


def with_own_lists(thing: Any) -> Any:
    """A copy that what is appended to the original does not reach."""
    other = copy.copy(thing)
    if other is not None:
        vars(other).update({k: v.copy() for k, v in vars(other).items() if isinstance(v, list | dict)})
    return other


def stand_ins(nodes: Mapping[int, Protocol], engine: Any) -> Mapping[int, Protocol]:
    """Copies for a scorer, which may change them. Data that cannot be copied is shared.

    `engine` is a snapshot's own. The copies draw from its copies of their random streams.
    """
    if nodes:
        engine._streams = copy.deepcopy(engine._streams)
    memo: dict[int, Any] = {}
    originals = []
    for node in nodes.values():
        while node._above:
            node = node._above
        while node is not None:
            originals.append(node)
            node = vars(node).get("below")  # type: ignore[assignment]
    for node in originals:
        memo |= {id(one): one for one in (node._actions, *node._table)}
        memo |= {id(node): copy.copy(node), id(node._engine): engine}
    for node in originals:
        for name, value in vars(node).items():
            with suppress(Exception):
                vars(memo[id(node)])[name] = copy.deepcopy(value, memo)
        vars(memo[id(node)]).pop("random", None)
    return {index: memo[id(node)] for index, node in nodes.items()}
