"""The flow methods' linear algebra against dense and brute-force versions."""

import numpy as np
import pytest
from flow_scenes import spreading_plume
from scipy import ndimage
from scipy.sparse.linalg import spsolve

from gsnsim.oracles.flow.methods import multiscale_spline, posterior, vector_spline
from gsnsim.oracles.flow.methods.level import Constraints, Level
from gsnsim.oracles.flow.methods.markov import Model, observation, roughness
from gsnsim.oracles.flow.methods.scattered import spline_through
from gsnsim.oracles.flow.methods.solvers import Cholesky, solve
from gsnsim.oracles.flow.methods.vector_spline import Readings, fit_spline

either_law = pytest.mark.parametrize("mass", [False, True])


def random_constraints(shape, mass):
    rng = np.random.default_rng(0)
    shift, slope, (change, density) = *rng.normal(size=(2, *shape, 2)), rng.random((2, *shape))
    return Constraints(shift, slope, change, np.ones(shape), density if mass else None)


def blocks_of(dense):
    own, beside = np.diag(dense), np.diag(dense, 1)
    return np.column_stack([own[::2], beside[::2], own[1::2]])


def test_the_matrices_are_those_of_the_dust_paper():
    given = random_constraints((6, 9), mass=True)
    flow = given.shift
    differences = sum(np.sum(np.diff(flow, axis=axis) ** 2) for axis in (0, 1))
    assert flow.ravel() @ roughness((6, 9)) @ flow.ravel() == pytest.approx(differences)
    divergence = np.gradient(flow[..., 0], axis=1) + np.gradient(flow[..., 1], axis=0)
    expected = (given.slope * flow).sum(-1) + given.density * divergence
    np.testing.assert_allclose(observation(given) @ flow.ravel(), expected.ravel())


@either_law
@pytest.mark.parametrize("shape", [(7, 12), (13, 6), (2, 2)])
def test_marginal_variances_match_a_dense_inverse(shape, mass):
    matrix, right = Model.of(random_constraints(shape, mass)).system(0.7)
    factor, dense = Cholesky(matrix, shape), matrix.toarray()
    np.testing.assert_allclose(factor.marginals().reshape(-1, 3), blocks_of(np.linalg.inv(dense)), atol=1e-10)
    np.testing.assert_allclose(factor.solve(right), np.linalg.solve(dense, right), atol=1e-10)
    assert factor.log_determinant == pytest.approx(np.linalg.slogdet(dense)[1])


@either_law
def test_multigrid_matches_a_direct_solver(mass):
    matrix, right = Model.of(random_constraints((70, 81), mass)).system(5.0)
    found = solve(matrix, right, (70, 81), tolerance=1e-8)
    np.testing.assert_allclose(found.ravel(), spsolve(matrix.tocsc(), right), atol=1e-6)


def test_the_posterior_matches_a_dense_integral_over_both_precisions():
    frames = spreading_plume(0, size=10, growth=0.2)[0].astype("f4")
    frames = frames / frames.max() + np.random.default_rng(0).normal(0, 0.02, frames.shape).astype("f4")
    level = Level(list(frames), [np.ones((10, 10), "f4")] * 2, None)
    model = Model.of(level.constraints(np.zeros((10, 10, 2), "f4"), mass=True))
    design, prior, seen = model.design.toarray(), model.prior.toarray(), model.misfit
    samples = len(seen) / posterior.PIXELS_PER_SAMPLE
    logs, means, spreads = [], [], []
    for ratio in model.contrast * np.geomspace(*posterior.SMOOTHNESS_RANGE, 70):
        inverse = np.linalg.inv(design.T @ design + ratio * prior)
        mean, log_det = inverse @ design.T @ seen, np.linalg.slogdet(inverse)[1]
        for noise in np.geomspace(1, 1e6, 120):
            flow = ratio * noise
            energy = noise * np.sum((seen - design @ mean) ** 2) + flow * mean @ prior @ mean
            volume = samples * np.log(noise) + 198 * np.log(flow) + log_det - 200 * np.log(noise)
            logs.append((volume - energy) / 2 + np.log(noise * flow) - posterior.RATE * (noise + flow))
            means.append(mean)
            spreads.append(np.diag(inverse) / noise)
    weights = np.exp(np.array(logs) - max(logs))
    mean = np.average(means, 0, weights)
    variance = np.average(np.array(spreads) + (np.array(means) - mean) ** 2, 0, weights)
    found = posterior.integrate(model)
    np.testing.assert_allclose(found.mean.ravel(), mean, atol=0.05 * np.sqrt(variance.min()))
    np.testing.assert_allclose(found.covariance[..., [0, 2]].ravel(), variance, rtol=0.05)


def test_the_thin_plate_kernel_is_made_of_derivatives_of_its_potential():
    step, (x, y) = 1e-3, np.indices((9, 9))[::-1] - 4.0
    squared = (0.3 + step * x) ** 2 + (0.2 + step * y) ** 2 + vector_spline.CORE**2

    def slope(image, *axes):
        return slope(np.gradient(image, step, axis=axes[0]), *axes[1:]) if axes else image

    xx, xy, yy = (slope(squared**2 * np.log(squared), *axes) for axes in ((1, 1), (0, 1), (0, 0)))
    a, b = 1 / vector_spline.ALPHA, 1 / vector_spline.BETA
    kernel = np.array([[a * xx + b * yy, (a - b) * xy], [(a - b) * xy, a * yy + b * xx]])
    u, v = (0.5 * row[0] - 2 * row[1] - 0.7 * (slope(row[0], 1) + slope(row[1], 0)) for row in kernel)
    reading = Readings(np.zeros((1, 2)), np.array([[0.5, -2]]), np.array([0.7]), np.zeros(1))
    found = vector_spline._kernels(np.array([[0.3, 0.2]]), reading, with_divergence=True)
    np.testing.assert_allclose(
        np.ravel(found), [u[4, 4], v[4, 4], (slope(u, 1) + slope(v, 0))[4, 4]], rtol=1e-3
    )


def test_the_multiscale_norm_is_the_integral_of_the_div_curl_norm():
    weights = np.random.default_rng(0).normal(size=(10, 11, 2))
    field = multiscale_spline._field(weights, (40, 48)).astype(float)

    def slope(image, axis):
        return ndimage.correlate1d(image, np.array([1, -8, 0, 8, -1]) / 12, axis)

    u, v = field[..., 0], field[..., 1]
    parts = (vector_spline.ALPHA, slope(u, 1) + slope(v, 0)), (vector_spline.BETA, slope(v, 1) - slope(u, 0))
    integral = sum(k * np.sum(slope(part, axis)[16:24, 24:32] ** 2) for k, part in parts for axis in (0, 1))
    around = weights[2:8, 3:9].ravel()
    assert around @ multiscale_spline._basis()[2] @ around == pytest.approx(integral, rel=0.02)


def eddy(places):
    x, y = (places / 1000 - 0.5).T
    return 8 * np.column_stack([-y, x]) * np.exp(-(x**2 + y**2) / 0.2)[:, None] + (3, 1)


@pytest.mark.parametrize("count", [80, 5000])
def test_scattered_vectors_count_by_their_precision(count):
    rng = np.random.default_rng(0)
    places, probes = rng.uniform(0, 1000, (count, 2)), rng.uniform(100, 900, (200, 2))
    sd = np.where(rng.random((count, 2)) < 0.3, 5.0, 0.02)
    turn = np.array([[0.8, -0.6], [0.6, 0.8]])
    vectors, covariances = eddy(places) + rng.normal(0, sd) @ turn.T, (turn * sd[:, None] ** 2) @ turn.T
    weighted, plain = (spline_through(places, vectors, c)(probes) - eddy(probes) for c in (covariances, None))
    assert np.abs(weighted).mean() < min(0.03, np.abs(plain).mean() / 5)


@pytest.mark.parametrize("places", [[(5, 5)], [(0, 0), (0, 0)], [(0, 0), (1, 1), (2, 2), (9, 9)]])
def test_too_few_places_give_the_plainest_field(places):
    spline = spline_through(np.array(places, float), np.tile([3.0, -1.0], (len(places), 1)))
    np.testing.assert_allclose(spline(np.array([[50.0, -20.0]])), [[3, -1]], atol=1e-6)


def test_an_affine_field_costs_nothing_and_is_exact():
    rng = np.random.default_rng(0)
    places, directions, densities = *rng.normal(size=(2, 30, 2)), rng.random(30)
    slopes = np.array([[0.3, -1.0], [0.5, 0.1]])
    values = (directions * (places @ slopes.T + 2)).sum(1) + densities * np.trace(slopes)
    spline = fit_spline(Readings(places, directions, densities, values))
    np.testing.assert_allclose(spline(3 * places), 3 * places @ slopes.T + 2, atol=1e-6)
