"""A trained dust detector, and its file: plain JSON, checked when it is read."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from gsnsim.base.files import PathLike
from gsnsim.base.settings import Number, Positive, Settings
from gsnsim.formats.model_files import load_checked
from gsnsim.oracles.dust.methods.detectors import Latent, Linear

FORMAT_VERSION = 1
METHODS = {
    "thresholds": "Fixed limits on the three signals, and on the rise of red where other days are given.",
    "lda": "Fisher's linear discriminant of the three signals.",
    "lpf": "Latent projection functions: a linear detector that changes smoothly with the ground.",
    "lsm": "Latent signal mapping: a smooth surface over the ground and each signal.",
}
LATENT_METHODS = ("lpf", "lsm")

Three = Annotated[list[Number], Field(min_length=3, max_length=3)]
Knots = Annotated[list[Annotated[list[Number], Field(min_length=2)]], Field(min_length=3, max_length=3)]


@dataclass(frozen=True)
class Model:
    """By default the thresholds, which need no training."""

    method: str = "thresholds"
    detector: Linear | Latent | None = None
    emissivity: str | None = None
    """The variable that stood for the ground. Without one, `lpf` and `lsm` use the background."""
    background: str = "clearest"

    @property
    def ground(self) -> str | None:
        return ("emissivity" if self.emissivity else "background") if self.method in LATENT_METHODS else None

    def as_data(self) -> dict[str, Any]:
        """What the file holds."""
        data: dict[str, Any] = {"format_version": FORMAT_VERSION, "method": self.method}
        data |= {"emissivity": self.emissivity, "background": self.background}
        if self.detector is None:
            return data
        names = [each.name for each in fields(self.detector) if each.name != "method"]
        numbers = {name: np.asarray(getattr(self.detector, name)).tolist() for name in names}
        return data | {"linear" if self.method == "lda" else "latent": numbers}


class _Linear(Settings):
    weights: Three
    offset: Number


class _Latent(Settings):
    shear: Three
    ground_knots: Knots
    signal_knots: Knots
    fields: list[list[Number]]
    precisions: list[Positive]
    converged: bool

    def check(self, method: str) -> None:
        for knots in (self.ground_knots, self.signal_knots):
            if len(set(map(len, knots))) > 1 or (np.diff(knots) <= 0).any():
                raise ValueError("the rows of knots should rise, and be equally long")
        down, across = len(self.ground_knots[0]), len(self.signal_knots[0])
        count, size = (6, down) if method == "lpf" else (3, down * across)
        if list(map(len, self.fields)) != [size] * count:
            raise ValueError(f"latent.fields should be {count} rows of {size} numbers")


class _File(Settings):
    format_version: Literal[1]
    method: Literal["thresholds", "lda", "lpf", "lsm"]
    emissivity: str | None
    background: Literal["clearest", "warmest"]
    linear: _Linear | None = None
    latent: _Latent | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        latent = self.method in LATENT_METHODS
        if (self.method == "lda", latent) != (bool(self.linear), bool(self.latent)):
            raise ValueError("lda alone should have `linear`, and lpf and lsm alone `latent`")
        if self.latent:
            self.latent.check(self.method)
        return self


def load_model(model: PathLike | Mapping[str, Any]) -> Model:
    """The model in a file, or in what such a file holds."""
    saved = load_checked(
        model, _File, FORMAT_VERSION, mark="method", what="a dust model", writer="gsnsim dust train"
    )
    if saved.linear:
        return Model(
            "lda", Linear(np.array(saved.linear.weights), saved.linear.offset), None, saved.background
        )
    if saved.latent and saved.method in ("lpf", "lsm"):
        arrays = {name: np.array(value) for name, value in saved.latent if name != "converged"}
        latent = Latent(saved.method, **arrays, converged=saved.latent.converged)
        return Model(saved.method, latent, saved.emissivity, saved.background)
    return Model(background=saved.background)
