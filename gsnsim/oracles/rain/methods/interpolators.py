"""The thesis's interpolations of gauges (§4.2.1 to §4.2.3), which regression kriging applies to residuals."""

from typing import Literal

import numpy as np

from gsnsim.base.arrays import Floats, Ints
from gsnsim.oracles.rain.methods.idw import idw
from gsnsim.oracles.rain.methods.kriging import MOST_SAMPLES, krige, krige_from_others
from gsnsim.oracles.rain.methods.scene import Estimate, Predictor, Query, Scene
from gsnsim.oracles.rain.methods.variograms import Variogram
from gsnsim.oracles.rain.methods.windows import NOW, Samples, over_windows

MOST_WINDOW_SAMPLES = 450
"""Enough for the thesis's ten gauges over 41 minutes to count in full. Larger systems use a local
neighbourhood."""
SILL_SAMPLES = 200
"""The most gauges whose variance sets the sill, to bound the cost. A judgement."""

Form = Literal["spatial", "symmetric", "frozen"]


def weighting(scene: Scene, *, frozen: bool) -> Predictor:
    """IDW of the present values, or of the whole window's, each carried along by the field's motion."""

    def predict(query: Query) -> Estimate:
        def interpolate(samples: Samples) -> tuple[Floats, None]:
            return idw(
                scene.advected(samples.block, samples.gauges, samples.lags), samples.values, query.xy
            ), None

        lags = scene.lags if frozen else NOW
        return over_windows(scene, scene.rates, query._replace(variance=False), lags, interpolate)

    return predict


def kriging(scene: Scene, training: Ints, series: Floats, form: Form) -> Predictor:
    """Ordinary kriging of `series`, with variograms fitted to the training gauges."""
    spatial = scene.spatial_variograms(training)
    temporal = scene.temporal_variograms(training) if form == "symmetric" else None
    lags = NOW if form == "spatial" else scene.lags

    def predict(query: Query) -> Estimate:
        def interpolate(samples: Samples) -> tuple[Floats, Floats | None]:
            variogram = spatial[samples.block]
            if temporal is None:
                places = scene.advected(samples.block, samples.gauges, samples.lags)
            else:
                places = np.column_stack([scene.xy[samples.gauges], samples.lags * scene.step_s])
            if query.variance and scene.variogram is None:
                variogram = _with_gauge_sill(variogram, scene, series, training, samples.block)
            whole = len(lags) > 1 and (temporal is not None or len(places) <= MOST_WINDOW_SAMPLES)
            most = MOST_WINDOW_SAMPLES if whole else MOST_SAMPLES
            in_time = temporal[samples.block] if temporal else None
            return krige(
                places,
                samples.values,
                query.xy,
                variogram,
                temporal=in_time,
                variance=query.variance,
                most=most,
            )

        return over_windows(scene, series, query, lags, interpolate)

    return predict


def kriged_from_others(scene: Scene, gauges: Ints, series: Floats) -> Floats:
    """`series` at each of `gauges`, kriged from the present values of the others. NaN for the rest."""
    variograms = scene.spatial_variograms(gauges)

    def interpolate(samples: Samples) -> tuple[Floats, None]:
        found = np.full((len(scene.xy), samples.values.shape[1]), np.nan)
        found[samples.gauges] = krige_from_others(
            scene.xy[samples.gauges], samples.values, variograms[samples.block]
        )
        return found, None

    return over_windows(scene, series, Query(scene.xy, np.arange(len(series)), gauges), NOW, interpolate).rain


def _with_gauge_sill(
    variogram: Variogram, scene: Scene, series: Floats, gauges: Ints, block: int
) -> Variogram:
    """The variogram with a sill that is at least the one that the gauges' variance in the window implies.

    Radar is smoother than gauges, so its sill understates the variance. The estimates do not change.
    """
    from scipy.spatial.distance import pdist

    gauges = gauges[:: len(gauges) // SILL_SAMPLES + 1]
    values = series[scene.window_of(block)][:, gauges]
    values = values[np.isfinite(values).sum(axis=1) > 1]
    if not len(values):
        return variogram
    share = variogram.nugget_share
    expected = np.mean(1 - (1 - share) * np.exp(-pdist(scene.xy[gauges]) / variogram.scale))
    sill = max(variogram.sill, float(np.nanvar(values, axis=1, ddof=1).mean() / max(expected, 0.01)))
    return Variogram(share * sill, (1 - share) * sill, variogram.scale)
