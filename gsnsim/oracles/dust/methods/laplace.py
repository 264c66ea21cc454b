"""Logistic regression on latent Gaussian fields, by the Laplace approximation (dust thesis, §2.7).

Each field has the prior precision ρ·structure + `VAGUE`, and each ρ a Gamma(1, rate) prior. Newton's method
finds the fields' mode for given ρ, and a quasi-Newton method the mode of the approximate posterior of log ρ.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg, optimize, sparse, special

from gsnsim.base.arrays import Bools, Floats, Ints
from gsnsim.oracles.threads import one_thread

VAGUE = 1e-5
"""A small ridge, which makes the intrinsic priors proper."""
LOG_PRECISIONS = (-7.0, 14.0)
"""The range searched for each log ρ. A judgement."""
MOST_NEWTON_STEPS = 100
MOST_SEARCH_STEPS = 40
"""The limits on both iterations, past which a fit reports that it did not converge. Judgements."""
NEWTON_DECREMENT = 1e-4
"""Newton's method ends below this squared decrement. A judgement."""
GRADIENT_TOLERANCE = 0.25
"""The search ends when a factor of e in any precision would change the log posterior by less than this. A
judgement."""
LEAST_CURVATURE = 1e-7
"""A sample of less curvature has a probability near 0 or 1, and is left out of the Hessian."""


def random_walk(count: int, order: int) -> Floats:
    """The structure of independent differences of some order between neighbours on a line."""
    differences = np.diff(np.eye(count), order, axis=0)
    return np.asarray(differences.T @ differences)


def lattice(rows: int, columns: int) -> Floats:
    """The structure of a CAR field with four neighbours."""
    return np.kron(random_walk(rows, 1), np.eye(columns)) + np.kron(np.eye(rows), random_walk(columns, 1))


@dataclass(frozen=True)
class Fit:
    fields: Floats
    """(fields, nodes)."""
    precisions: Floats
    converged: bool


class Regression:
    """Sample n has the predictor Σₖ factors[n, k]·x[nodes[n, k]], where x is the fields end to end."""

    def __init__(
        self, nodes: Ints, factors: Floats, labels: Bools, weights: Floats, structure: Floats, count: int
    ) -> None:
        self._nodes, self._factors, self._labels, self._weights = nodes, factors, labels, weights
        self._structure, self._count = structure, count
        self._spectrum = np.maximum(linalg.eigvalsh(structure), 0)
        starts = np.arange(len(nodes) + 1) * nodes.shape[1]
        shape = (len(nodes), count * len(structure))
        self._design = sparse.csr_array((factors.ravel(), nodes.ravel(), starts), shape)
        self._x, self._converged = np.zeros(shape[1]), False

    @one_thread()
    def fit(self, rate: float, precisions: Sequence[float] | Floats | None = None) -> Fit:
        """At the most probable precisions, unless they are given."""
        found = True
        if precisions is None:
            search = optimize.minimize(
                lambda at: tuple(-np.asarray(each) for each in self.log_posterior(at, rate)),
                np.zeros(self._count),
                jac=True,
                method="L-BFGS-B",
                bounds=[LOG_PRECISIONS] * self._count,
                options={"gtol": GRADIENT_TOLERANCE, "ftol": 1e-5, "maxfun": MOST_SEARCH_STEPS},
            )
            precisions, found = (
                np.exp(search.x),
                search.success or np.abs(search.jac).max() < 4 * GRADIENT_TOLERANCE,
            )
        self._mode(np.asarray(precisions))
        return Fit(self._x.reshape(self._count, -1), np.asarray(precisions), bool(found and self._converged))

    def log_posterior(self, logs: Floats, rate: float) -> tuple[float, Floats]:
        """That of the log precisions, up to a constant (Eq. 2.30), and its exact gradient."""
        precisions = np.exp(logs)
        cost, factor = self._mode(precisions)
        modes = precisions[:, None] * self._spectrum
        value = np.log(modes + VAGUE).sum() / 2 - cost - np.log(factor.diagonal()).sum()
        covariance = linalg.lapack.dpotri(factor, lower=True)[0]
        covariance = np.tril(covariance) + np.tril(covariance, -1).T
        fields, size = self._x.reshape(self._count, -1), len(self._structure)
        blocks = np.einsum("kikj->kij", covariance.reshape(self._count, size, self._count, size))
        pulls = fields @ self._structure
        # The mode moves with the precisions, and the curvature moves with the mode.
        moved = (covariance @ self._log_det_gradient(covariance)).reshape(fields.shape)
        spent = (pulls * (fields - moved)).sum(1) + (blocks * self._structure).sum((1, 2))
        slope = ((modes / (modes + VAGUE)).sum(1) - precisions * spent) / 2
        return float(value + (logs - rate * precisions).sum()), slope + 1 - rate * precisions

    def _log_det_gradient(self, covariance: Floats) -> Floats:
        """The gradient of the Hessian's log determinant with respect to the fields."""
        probability = special.expit(self._design @ self._x)
        curvature = self._weights * probability * (1 - probability)
        variances = np.zeros(len(probability))
        for part in np.array_split(np.flatnonzero(curvature > LEAST_CURVATURE), 16):
            nodes, factors = self._nodes[part], self._factors[part]
            among = covariance[nodes[:, :, None], nodes[:, None, :]]
            variances[part] = np.einsum("nij,ni,nj->n", among, factors, factors)
        return np.asarray(self._design.T @ (variances * curvature * (1 - 2 * probability)))

    def _mode(self, precisions: Floats) -> tuple[float, Floats]:
        """The least cost, and the Cholesky factor of the Hessian there. It starts from the last mode."""
        prior = sparse.kron(sparse.diags_array(precisions), sparse.csr_array(self._structure), "csr")
        prior += VAGUE * sparse.eye_array(len(self._x))
        cost = self._cost(self._x, prior)
        for _ in range(MOST_NEWTON_STEPS):
            probability = special.expit(self._design @ self._x)
            slope = self._design.T @ (self._weights * (probability - self._labels)) + prior @ self._x
            factor = self._factor(self._weights * probability * (1 - probability), prior)
            step = linalg.cho_solve((factor, True), slope, check_finite=False)
            self._converged = step @ slope < NEWTON_DECREMENT
            while (lower := self._cost(self._x - step, prior)) > cost + 1e-9 * (1 + cost):
                step /= 2
            self._x, cost = self._x - step, lower
            if self._converged:
                break
        return cost, factor

    def _cost(self, x: Floats, prior: Any) -> float:
        predictor = self._design @ x
        misfit = np.logaddexp(0, np.where(self._labels, -predictor, predictor))
        return float(self._weights @ misfit + x @ (prior @ x) / 2)

    def _factor(self, curvature: Floats, prior: Any) -> Floats:
        active = np.flatnonzero(curvature > LEAST_CURVATURE)
        rows = sparse.diags_array(np.sqrt(curvature[active])) @ self._design[active]
        hessian = (rows.T @ rows + prior).toarray(order="F")
        return np.asarray(linalg.cholesky(hessian, lower=True, overwrite_a=True, check_finite=False))
