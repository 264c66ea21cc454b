import numpy as np
import pytest
from scenes import run

from gsnsim.simulation.scores import motion_scores


def test_scores_match_their_definitions():
    rng = np.random.default_rng(0)
    estimate, truth = rng.normal(size=(2, 5000, 2))
    estimate[rng.random(5000) < 0.2] = np.nan
    truth[rng.random(5000) < 0.1] = np.nan
    alive, neighbours = rng.random(5000) < 0.9, rng.integers(0, 5, 5000)
    judged = alive & (neighbours >= 2) & np.isfinite(truth[:, 0])
    a, b = estimate[judged] @ (1, 1j), truth[judged] @ (1, 1j)
    with np.errstate(invalid="ignore"):
        expected = (
            np.isfinite(estimate[alive, 0]).mean(),
            np.nanmean(np.abs(np.angle(a / b, deg=True))),
            np.nanmean(abs(a) - abs(b)),
            np.nan_to_num(abs(a - b) / abs(b), nan=1).mean(),
        )
    assert motion_scores(*estimate.T, truth, alive, neighbours) == pytest.approx(expected, rel=1e-9)


def test_a_field_that_stands_still_has_no_relative_error():
    summary = run("gradient-kalman", field={"velocity_mps": [0, 0]}).summary
    assert summary["relative_error"] is summary["angular_error_deg"] is None
    assert summary["velocity_mps"] == [0, 0]


def test_the_truth_can_be_a_mean_over_the_past():
    field = {"velocity_mps": [1, 0], "acceleration_mps2": 1 / 60}
    summary = run("gradient-kalman", 11, field=field, truth_window_s=300).summary
    assert summary["true_velocity_mps"] == pytest.approx([9, 0])
