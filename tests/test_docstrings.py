"""The public API explains every parameter, and its examples are true."""

import doctest
import inspect
import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gsnsim

PUBLIC = {name: getattr(gsnsim, name) for name in gsnsim.__all__}
FUNCTIONS = {name: thing for name, thing in PUBLIC.items() if inspect.isfunction(thing)}
RETURNED = [inspect.signature(function).return_annotation for function in FUNCTIONS.values()]
METHODS = {
    f"{kind.__name__}.{name}": method
    for kind in (*PUBLIC.values(), *RETURNED)
    if isinstance(kind, type)
    for name, method in inspect.getmembers(kind, inspect.isroutine)
    if not name.startswith("_") and (getattr(method, "__module__", None) or "").startswith("gsnsim")
}
CALLABLES = FUNCTIONS | METHODS
WITH_EXAMPLES = [name for name, function in FUNCTIONS.items() if ">>>" in function.__doc__]


def explained(text):
    """The names in NumPy's section Parameters that have a description under them."""
    section = re.search(r"^Parameters\n-+\n(.*?)(?:\n\n|\Z)", text, re.MULTILINE | re.DOTALL)
    entries = re.findall(r"^(\S[^:\n]*).*\n    \S", section[1] if section else "", re.MULTILINE)
    return {name.strip(" *") for entry in entries for name in entry.split(",")}


@pytest.mark.parametrize("name", CALLABLES)
def test_every_parameter_is_explained(name):
    text, signature = inspect.getdoc(CALLABLES[name]), inspect.signature(CALLABLES[name])
    parameters = signature.parameters.keys() - {"self"}
    assert explained(text) == parameters
    if parameters and signature.return_annotation is not None:
        assert "\nReturns\n" in text


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_the_example(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"gsnsim": gsnsim, "np": np, "pd": pd, "xr": xr}
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(FUNCTIONS[name]), names, name, None, 0)
    failed, attempted = doctest.DocTestRunner(verbose=False).run(example)
    assert attempted
    assert not failed
