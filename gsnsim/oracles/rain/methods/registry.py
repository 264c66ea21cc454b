"""The rain methods by name, and the function that fits one."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gsnsim.base.arrays import Ints
from gsnsim.base.errors import InputError
from gsnsim.base.names import lookup
from gsnsim.oracles.rain.methods import merging
from gsnsim.oracles.rain.methods.auto.method import Auto
from gsnsim.oracles.rain.methods.interpolators import kriging, weighting
from gsnsim.oracles.rain.methods.scene import Estimate, Predictor, Query, Scene
from gsnsim.oracles.threads import one_thread


@dataclass(frozen=True)
class RainMethod:
    """A method and the input that it needs. `fit(scene, training)` uses the training gauges' values alone."""

    about: str
    fit: Callable[[Scene, Ints], Predictor]
    radar: bool = False
    motion: bool = False
    gauges: bool = True
    future: bool = False
    usual: bool = True
    """Whether cross-validation includes it unasked."""

    def lack(self, *, radar: bool, velocity: bool, live: bool) -> str | None:
        """What keeps the method from running on such input, as the end of a sentence."""
        if self.radar and not radar:
            return "needs radar. Give radar files, or choose another method."
        if self.motion and not (radar or velocity):
            return "needs the field's motion. Give radar files, or --velocity-mps EAST,NORTH."
        return "looks ahead, which --live forbids." if self.future and live else None


def _window(width: int) -> RainMethod:
    about = f"The mean of {width} × {width} radar pixels." if width > 1 else "The radar's pixel."
    usual = width in (1, 3, 11)
    return RainMethod(
        about, lambda s, _: merging.radar_alone(s, width), radar=True, gauges=False, usual=usual
    )


def _lagged(minutes: int) -> RainMethod:
    return RainMethod(
        f"The mean of 3 × 3 radar pixels, {abs(minutes)} min {'earlier' if minutes > 0 else 'later'}.",
        lambda scene, _: merging.radar_alone(scene, 3, 60.0 * minutes),
        radar=True,
        gauges=False,
        future=minutes < 0,
        usual=minutes in (5, 10),
    )


RAIN_METHODS: dict[str, RainMethod] = {
    "idw": RainMethod("Inverse-distance weighting.", lambda s, _: weighting(s, frozen=False)),
    "ok": RainMethod("Ordinary kriging.", lambda s, g: kriging(s, g, s.rates, "spatial")),
    "st-ok": RainMethod("Kriging in space and time.", lambda s, g: kriging(s, g, s.rates, "symmetric")),
    "ff-idw": RainMethod(
        "IDW along the field's motion.", lambda s, _: weighting(s, frozen=True), motion=True
    ),
    "ff-ok": RainMethod(
        "Kriging along the field's motion.", lambda s, g: kriging(s, g, s.rates, "frozen"), motion=True
    ),
    "rk": RainMethod("Radar plus its kriged errors.", merging.regression_kriging, radar=True),
    "radar-dbc": RainMethod(
        "Radar shifted and scaled to match the gauges.", lambda s, _: merging.bias_corrected(s), radar=True
    ),
    "ff-rk": RainMethod(
        "Shifted radar plus its errors, kriged along the motion.",
        merging.frozen_regression_kriging,
        radar=True,
    ),
    "auto": RainMethod("A blend of aligned radar and gauges, with weights learned from the gauges.", Auto),
    "radar": _window(1),
    **{f"radar-{width}x{width}": _window(width) for width in (3, 5, 7, 9, 11)},
    **{f"radar-lag-{minutes}": _lagged(minutes) for minutes in range(1, 11)},
    **{f"radar-lead-{minutes}": _lagged(-minutes) for minutes in range(1, 11)},
}


def check_method(name: str, *, radar: bool, velocity: bool, live: bool) -> RainMethod:
    """The method, once it is known to run on such input."""
    method = lookup(RAIN_METHODS, name, "rain method")
    if lack := method.lack(radar=radar, velocity=velocity, live=live):
        raise InputError(f"The method '{name}' {lack}")
    return method


def fit_method(name: str, scene: Scene, training: Ints | None = None) -> Predictor:
    """A method fitted to the training gauges, by default all. Its rain is never negative."""
    method = check_method(
        name, radar=scene.radar is not None, velocity=scene.motion is not None, live=scene.live
    )
    with one_thread():
        fitted = method.fit(scene, np.arange(len(scene.xy)) if training is None else training)

    def predict(query: Query) -> Estimate:
        with one_thread():
            rain, variance = fitted(query)
        return Estimate(
            np.maximum(rain, 0), None if variance is None else np.where(np.isnan(rain), np.nan, variance)
        )

    return predict
