"""The public API explains itself, and its examples are true."""

import doctest
import inspect

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gsnsim

FUNCTIONS = {name: f for name in gsnsim.__all__ if inspect.isfunction(f := getattr(gsnsim, name))}
WITH_EXAMPLES = [name for name, function in FUNCTIONS.items() if ">>>" in function.__doc__]


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_the_example(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"gsnsim": gsnsim, "np": np, "pd": pd, "xr": xr}
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(FUNCTIONS[name]), names, name, None, 0)
    failed, attempted = doctest.DocTestRunner(verbose=False).run(example)
    assert attempted and not failed
