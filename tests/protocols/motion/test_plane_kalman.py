from types import SimpleNamespace

import numpy as np
import pytest
from motion_scenes import HARSH, VELOCITY, estimates, run, share_inside, stripes, waves
from scenes import placed

import gsnsim
from gsnsim.protocols.motion.plane_kalman import filter as plane_filter
from gsnsim.protocols.motion.plane_kalman import fit as plane_fit

KIND = "plane-kalman"


def constraint(before, now):
    """What a moving node makes of two rounds of rows x, y, value, with its weight taken off."""
    site = gsnsim.record(plane_fit.SITE)
    for step, rows in enumerate((before, now)):
        others = np.rec.fromarrays(rows[1:].T, names=plane_fit.SAMPLE)
        fitted = plane_fit.fit_plane(site, step, *rows[0], others, True)
    assert fitted
    return gsnsim.as_array(site.constraint)[:3] / (site.constraint.cxx + site.constraint.cyy)


def test_the_plane_is_the_least_squares_one():
    before, now = np.random.default_rng(1).normal(size=(2, 4, 3)) * (300, 300, 1)
    rows = np.vstack([before, now])
    design = np.column_stack([rows[:, :2], np.repeat([0, 1], 4), np.ones(8)])
    assert constraint(before, now) == pytest.approx(np.linalg.lstsq(design, rows[:, 2])[0][:3])


def test_curvature_along_a_bent_road_is_not_read_as_a_gradient_across_it():
    x = np.linspace(-450, 450, 11)
    y = x * x / 5000 + 10 * (-1) ** np.arange(11)
    rows = np.column_stack([x, y, 1e-3 * x + 2e-3 * y + 1e-6 * x * x])
    assert constraint(rows, rows) == pytest.approx([1e-3, 2e-3, 0], abs=1e-9)


def test_noise_in_the_gradients_does_not_slow_the_estimate():
    rng = np.random.default_rng(2)
    gradients = rng.normal(size=(4000, 2))
    noisy = np.column_stack([gradients, -gradients @ VELOCITY]) + rng.normal(0, 0.5, (4000, 3))
    f, published = gsnsim.record(plane_filter.FILTER), np.full(5, np.nan)
    for gx, gy, gt in noisy:
        plane_filter.add_constraint(f, SimpleNamespace(gx=gx, gy=gy, gt=gt, cxx=1, cxy=0, cyy=1, ctt=1))
    for step in range(20):
        plane_filter.estimate(f, step, 500.0, 1.0, published)
    assert np.linalg.lstsq(noisy[:, :2], -noisy[:, 2])[0] == pytest.approx(
        np.multiply(VELOCITY, 0.8), abs=0.06
    )
    assert published[:2] == pytest.approx(VELOCITY, abs=0.06)


@pytest.mark.parametrize("roads", ["trento.osm.pbf", "krems.osm.gz", "hanover_overpass.json"])
def test_cars_on_real_roads(data, roads):
    changes = {"protocol.kind": KIND, "deployment.roads": str(data / "roads" / roads)}
    errors = [
        gsnsim.run("cars", {"seed": seed, **changes}).summary["relative_error"] for seed in (31, 32, 33)
    ]
    assert np.mean(errors) < 0.05


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"deployment.nodes": 25, "radio.range_m": 2000},
        {"radio.range_m": 2200},
        {"deployment.kind": "cars"},
        {"radio.loss": 0.3},
    ],
    ids=["dense", "sparse", "degree 50", "cars", "loss"],
)
def test_costs_at_most_three_times_the_flops_of_gradient_kalman(changes):
    ours, theirs = (
        gsnsim.run("random", {"steps": 30, "protocol.kind": kind, **changes}).summary["flops"]
        for kind in (KIND, "gradient-kalman")
    )
    assert ours <= 3 * theirs


@pytest.mark.parametrize("noise", [0.01, 0.05, 0.2])
def test_the_95_percent_region_holds(noise):
    changes = {"protocol.kind": KIND, "field.velocity_mps": [-5, 5], "sensor.relative_noise": noise}
    shares = [share_inside(gsnsim.run("random", {"seed": seed, **changes})) for seed in range(31, 35)]
    assert 0.85 <= np.mean(shares) <= 0.99


@pytest.mark.parametrize("change", ["turn_deg_per_h", "rotation_deg_per_h", "acceleration_mps2"])
def test_follows_a_changing_motion_better_than_a_filter_that_never_forgets(change):
    changes = {"field.velocity_mps": [-5, 5], f"field.{change}": 0.001 if "mps" in change else 30}
    ours, theirs = (
        gsnsim.run("random", {"protocol.kind": kind, "radio.range_m": 800, **changes}).summary[
            "relative_error"
        ]
        for kind in (KIND, "gradient-kalman")
    )
    assert ours < min(0.2, 0.6 * theirs)


def test_a_sudden_change_is_followed_in_the_end():
    def reversing(x, y, t):
        return waves(x, y, min(t, 6000 - t))

    assert run(KIND, reversing, steps=130).summary["velocity_mps"] == pytest.approx((-2, 1), abs=0.3)


@pytest.mark.parametrize("harm", HARSH)
def test_stays_accurate_in_a_harsh_world(harm):
    assert run(KIND, **HARSH[harm]).summary["relative_error"] < 0.1


def test_constant_offsets_wear_off():
    assert run(KIND, steps=500, **{"sensor.offset_sd": 0.5}).summary["relative_error"] < 0.05


@pytest.mark.parametrize("deployment", ["random", "cars"])
def test_both_engines_agree(deployment):
    changes = {"steps": 15, "deployment.kind": deployment, **HARSH["loss"], **HARSH["crashes"]}
    events, compiled = (run(KIND, engine=engine, **changes) for engine in ("events", "compiled"))
    np.testing.assert_array_equal(estimates(events), estimates(compiled))
    assert events.nodes.flops.equals(compiled.nodes.flops)


@pytest.mark.parametrize("scale", [1e-9, -1e9])
def test_the_scale_of_the_field_does_not_matter(scale):
    scaled = run(KIND, lambda x, y, t: scale * (waves(x, y, t) + 100))
    np.testing.assert_allclose(estimates(scaled), estimates(run(KIND)), rtol=1e-5, atol=1e-7)


@pytest.mark.parametrize("value", [0.0, 3.0, np.nan])
def test_a_flat_or_missing_field_gives_no_estimate(value):
    assert run(KIND, lambda x, y, t: np.full_like(x, value)).summary["coverage"] == 0


def test_doubt_grows_once_the_field_has_gone():
    result = run(KIND, lambda x, y, t: waves(x, y, t) * (t < 1800), steps=130)
    doubt = result.dataset.vx_sd_mps.median("node").values
    assert doubt[-1] > 10 * doubt[29]


def test_stripes_leave_the_direction_along_them_in_doubt():
    nodes = run(KIND, stripes).nodes
    assert nodes.vx_mps.median() == pytest.approx(VELOCITY[0], rel=0.1)
    assert (nodes.vy_sd_mps > 5 * nodes.vx_sd_mps).all()
    assert (abs(nodes.vy_mps - VELOCITY[1]) < 2.5 * nodes.vy_sd_mps).mean() > 0.8


def test_lone_coincident_and_collinear_nodes_give_no_estimate(tmp_path):
    places = [(0, 0), (5000, 0), (5000, 0), (5000, 0), *((100 * i, 3000 + 50 * i) for i in range(9))]
    assert run(KIND, deployment=placed(tmp_path, places)).summary["coverage"] == 0


def test_a_node_with_one_neighbour_takes_over_its_estimate(tmp_path):
    result = run(KIND, deployment=placed(tmp_path, [(0, 0), (-300, 100), (-200, -300), (550, 0)]))
    leaf = result.nodes.iloc[3]
    assert (leaf.neighbours, leaf.flops) == (1, 0)
    assert leaf.vx_mps == pytest.approx(result.dataset.vx_mps.isel(node=0, time=-2).item())
