"""The dust detectors against closed forms, brute force and dense algebra."""

import numpy as np
import pytest
from scipy import optimize, special, stats
from scipy.interpolate import RegularGridInterpolator

from gsnsim.oracles.dust.methods import laplace, storms
from gsnsim.oracles.dust.methods.background import BACKGROUNDS, background, other_days, usual_red
from gsnsim.oracles.dust.methods.colours import composite, signals, thresholds
from gsnsim.oracles.dust.methods.detectors import Latent, fit_latent, fit_lda
from gsnsim.oracles.dust.methods.laplace import VAGUE, Regression, lattice, random_walk


def pixel(red, green, blue):
    return np.array([blue - green, blue, blue + red], float).reshape(3, 1, 1)


def test_the_false_colours():
    assert composite(pixel(-1, 7.5, 275)).ravel() == pytest.approx([0.5, 0.5**0.4, 0.5])
    assert composite(pixel(3, -1, 300)).ravel().tolist() == [1, 0, 1]


@pytest.mark.parametrize(
    ("colour", "usual", "dusty"),
    [
        ((1, 5, 290), np.nan, True),
        ((-1, 5, 290), np.nan, False),
        ((1, 11, 290), np.nan, False),
        ((1, 5, 280), np.nan, False),
        ((1, 5, 290), 0, False),
        ((1, 5, 290), -1.5, True),
    ],
)
def test_each_threshold(colour, usual, dusty):
    assert thresholds(signals(pixel(*colour)), np.array(usual)).item() == dusty


def test_the_background_passes_over_cloud_dust_and_gaps():
    cloud, hot_dust, clear = pixel(-3, 1, 250), pixel(2, 2, 302), pixel(-1, 8, 300)
    others = [hot_dust, clear * np.nan, clear]
    assert background(cloud, others, "clearest") == pytest.approx(clear)
    assert background(cloud, others, "warmest") == pytest.approx(hot_dust)
    assert all(np.isnan(background(clear, [clear * np.nan], rule)).all() for rule in BACKGROUNDS)
    assert usual_red((1, 1), [cloud, *others]).item() == 0.5


def test_other_days_are_taken_at_the_same_time_of_day():
    times = np.add.outer(86400 * np.arange(20), 900 * np.arange(40, 44)).ravel() + np.arange(80) % 7
    found = other_days(times.astype(float), 41)
    assert sorted(found) == [4 * day + 1 for day in range(3, 18) if day != 10]
    assert not len(other_days(times[:4].astype(float), 1))


def test_lda_gives_the_log_odds_of_two_gaussians():
    rng, spread = np.random.default_rng(0), np.array([[1, 0.5, 0], [0.5, 2, 1], [0, 1, 3]])
    dust, clear = stats.multivariate_normal([1, -1, 0], spread), stats.multivariate_normal([0, 0, 1], spread)
    signal = np.vstack([dust.rvs(10_000, rng), clear.rvs(40_000, rng)])
    odds = fit_lda(signal.T, np.arange(50_000) < 10_000).log_odds(signal[:50].T)
    assert odds == pytest.approx(dust.logpdf(signal[:50]) - clear.logpdf(signal[:50]), abs=0.2)


def test_the_priors_penalise_the_papers_differences():
    x = np.random.default_rng(0).normal(size=(4, 5))
    neighbours = (np.diff(x, axis=0) ** 2).sum() + (np.diff(x, axis=1) ** 2).sum()
    assert x.ravel() @ lattice(4, 5) @ x.ravel() == pytest.approx(neighbours)
    assert x[0] @ random_walk(5, 2) @ x[0] == pytest.approx((np.diff(x[0], 2) ** 2).sum())


def problem(structure, count, samples=400):
    """A regression, and its log joint density in dense form, with every constant that holds a precision."""
    rng, size = np.random.default_rng(1), len(structure)
    nodes = rng.integers(size, size=(samples, count)) + size * np.arange(count)
    factors, weights = rng.uniform(0.5, 1.5, nodes.shape), rng.uniform(0.5, 1, samples)
    design = np.zeros((samples, count * size))
    np.put_along_axis(design, nodes, factors, 1)
    labels = rng.random(samples) < special.expit(design @ np.sin(1.3 * np.arange(count * size)))

    def log_joint(x, logs):
        prior = np.kron(np.diag(np.exp(logs)), structure) + VAGUE * np.eye(count * size)
        fit = stats.bernoulli.logpmf(labels, special.expit(x @ design.T)) @ weights
        return fit + (np.linalg.slogdet(prior)[1] - ((x @ prior) * x).sum(-1)) / 2

    return Regression(nodes, factors, labels, weights, structure, count), log_joint


@pytest.mark.parametrize("structure", [random_walk(5, 2), lattice(2, 3)], ids=["RW2", "CAR"])
def test_the_mode_and_the_gradient_of_the_log_posterior(structure, monkeypatch):
    monkeypatch.setattr(laplace, "NEWTON_DECREMENT", 1e-12)
    (regression, log_joint), logs = problem(structure, 2), np.array([0.5, -1.0])
    fit = regression.fit(0.1, np.exp(logs))
    best = optimize.minimize(lambda x: -log_joint(x, logs), np.zeros(fit.fields.size))
    assert fit.fields.ravel() == pytest.approx(best.x, abs=1e-3)
    steps = [[regression.log_posterior(logs + s * e, 0.1)[0] for s in (1e-3, -1e-3)] for e in np.eye(2)]
    slope = regression.log_posterior(logs, 0.1)[1]
    assert slope == pytest.approx([(up - down) / 2e-3 for up, down in steps], abs=1e-3)


def test_the_precision_is_that_of_a_brute_force_integral():
    regression, log_joint = problem(random_walk(2, 1), 1, samples=200)
    axis, logs = np.linspace(-1, 2, 25), np.linspace(-2, 3, 11)
    grid = np.dstack(np.meshgrid(axis, axis)).reshape(-1, 2)
    exact = [special.logsumexp(log_joint(grid, [at])) + at - 0.1 * np.exp(at) for at in logs]
    ours = [regression.log_posterior(np.array([at]), 0.1)[0] for at in logs]
    assert np.ptp(exact) > 2
    assert np.ptp(np.subtract(exact, ours)) < 0.02
    assert np.log(regression.fit(0.1).precisions[0]) == pytest.approx(logs[np.argmax(exact)], abs=0.5)


def test_lsm_is_a_sum_of_bilinear_surfaces():
    rng = np.random.default_rng(0)
    down, across = np.tile([0, 1, 3.0], (3, 1)), np.tile([-3, -1, 0, 3.0], (3, 1))
    model = Latent("lsm", np.ones(3), down, across, rng.normal(size=(3, 12)), np.ones(3))
    signal, ground = rng.uniform(0, 3, (2, 3, 20))
    surfaces = [RegularGridInterpolator((down[0], across[0]), each.reshape(3, 4)) for each in model.fields]
    expected = sum(f(np.c_[a, i - a]) for f, i, a in zip(surfaces, signal, ground, strict=True))
    assert model.log_odds(signal, ground) == pytest.approx(expected)


def test_lpf_learns_a_weight_that_changes_sign_with_the_ground():
    rng = np.random.default_rng(0)
    ground, anomaly = rng.uniform(-1, 1, (3, 3000)), rng.normal(size=(3, 3000))
    truth = 3 * np.sin(2 * ground[0]) * anomaly[0]
    model = fit_latent("lpf", ground + anomaly, ground, rng.random(3000) < special.expit(truth))
    assert model.converged
    assert np.corrcoef(model.log_odds(ground + anomaly, ground), truth)[0, 1] > 0.97
    assert model.precisions.argmin() == 1


def test_cloud_is_unknown_and_specks_are_not_dust():
    odds, bt108 = np.full((4, 40, 40), -5.0), np.full((4, 40, 40), 300.0)
    odds[:, 2:18, 2:18] = odds[:, 35, 5] = 5
    bt108[:, 2:18, 2:18], bt108[1, 25:32, 25:32] = 290, 285
    cover = storms.cover(odds, bt108)
    assert cover[1, [10, 35, 28], [10, 5, 28]] == pytest.approx([1, 0, np.nan], abs=1e-3, nan_ok=True)
    assert np.isfinite(cover[[0, 2, 3]]).all()


def test_gaps_are_interpolated_in_time():
    images = np.array([np.nan, 1, np.nan, 4, np.nan]).reshape(-1, 1, 1)
    filled = storms.interpolated_in_time(images, 1.6e9 + np.array([0, 10, 20, 40, 50]))
    assert filled.ravel() == pytest.approx([np.nan, 1, 2, 4, np.nan], nan_ok=True)
