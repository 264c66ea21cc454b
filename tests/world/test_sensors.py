import numpy as np
import pytest
from scenes import function_field, run
from scipy import stats


def readings(function=lambda x, y, t: 0 * x, **sensor):
    return run("beacon", 60, 100, field=function_field(function), sensor=sensor).dataset.value.values


def test_noise_is_normal_and_independent():
    values = readings(noise_sd=0.5)
    assert stats.kstest(values.ravel(), stats.norm(0, 0.5).cdf).pvalue > 0.01
    for a, b in ((values[1:], values[:-1]), (values[:, 1:], values[:, :-1])):
        assert abs(np.corrcoef(a.ravel(), b.ravel())[0, 1]) < 0.04


def test_relative_noise_scales_with_the_field():
    noise = readings(lambda x, y, t: x, relative_noise=0.05) - readings(lambda x, y, t: x)
    assert noise.std() == pytest.approx(0.05 * 2500 / np.sqrt(12), rel=0.06)


def test_offsets_are_constant_and_resolution_rounds():
    values = readings(offset_sd=2, resolution=0.25)
    assert np.ptp(values, axis=1).max() == 0
    assert values.std() == pytest.approx(2, rel=0.2)
    assert (values % 0.25 == 0).all()


def test_stuck_sensors_hold_a_reading_and_spikes_are_rare():
    values = readings(lambda x, y, t: t + 0 * x, stuck=0.1)
    stuck = values[values[:, -1] != 59 * 60]
    assert len(stuck) == 10
    assert (stuck == np.minimum(60 * np.arange(60), stuck[:, -1:])).all()
    spiked = readings(lambda x, y, t: x, spikes=0.05) != readings(lambda x, y, t: x)
    assert stats.binomtest(int(spiked.sum()), spiked.size, 0.05).pvalue > 0.01
