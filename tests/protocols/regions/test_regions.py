from dataclasses import replace

import numpy as np
import pytest
from scenes import function_field, line, placed, run
from scipy import ndimage
from textbook_scenes import SEEDS, random_run

import gsnsim
from gsnsim.protocols.regions.boundary import Boundary
from gsnsim.protocols.regions.boundary_cycle import BoundaryCycle
from gsnsim.protocols.regions.labels import Regions
from gsnsim.protocols.regions.peaks_and_pits import PeaksAndPits
from gsnsim.protocols.regions.topological_changes import TopologicalChanges

STACK = {
    "boundary": Boundary,
    "boundary-cycle": BoundaryCycle,
    "regions": Regions,
    "topological-changes": TopologicalChanges,
}
CHANGES = ["appeared", "vanished", "merged", "split"]
CELL_M = 400


class EveryLayer(TopologicalChanges):
    """One run serves all four protocols: their agreements, kept apart."""

    @classmethod
    def score(cls, truth):
        scores, nodes = {}, truth.nodes
        for name, protocol in reversed(STACK.items()):
            scores[name] = protocol.score(replace(truth, nodes=nodes))["agreement"]
            nodes = {node: program.below for node, program in nodes.items()}
        return scores


def assert_all_agree(result):
    assert {name: result.summary[f"score_{name}"] for name in STACK} == dict.fromkeys(STACK, 1)


def blotches(seed, missing=0.0, rounded=False):
    rng = np.random.default_rng(seed)
    waves, phases = rng.normal(0, 1 / 350, (2, 6)), rng.uniform(0, 7, 6)

    def field(x, y, t):
        values = np.cos(np.column_stack([x - 2 * t, y + t]) @ waves + phases).sum(1)
        gaps = np.sin(x * 7 + y * 3 + t) > np.cos(np.pi * missing)
        return np.where(gaps, np.nan, values.round() if rounded else values)

    return function_field(field)


def pictures(tmp_path, *frames, protocol, range_m=600, **tables):
    """A grid of nodes that read one array at each step. Its planar graph links four neighbours."""
    frames = np.array(frames, float)
    rows, columns = frames.shape[1:]

    def field(x, y, t):
        row, column = np.clip(np.round([y / CELL_M, x / CELL_M]), 0, [[rows - 1], [columns - 1]]).astype(int)
        return frames[min(round(t / 60), len(frames) - 1), row, column]

    deployment = placed(tmp_path, CELL_M * np.mgrid[:rows, :columns][::-1].reshape(2, -1).T)
    keys = {"deployment": deployment, "radio": {"range_m": range_m}, "field": function_field(field)}
    parameters = {} if protocol in ("peaks-and-pits", LonePeaks) else {"threshold": 0.5}
    return run(protocol, len(frames), parameters=parameters, **keys | tables)


def drawn(text):
    return [[{".": 0, "#": 1, "?": np.nan}[mark] for mark in row] for row in text.split()]


def grid_of(result, name, shape):
    return result.nodes[name].to_numpy().reshape(shape)


@pytest.mark.parametrize("seed", SEEDS)
def test_random_networks_agree(seed):
    field = blotches(seed, missing=0.15 * (seed % 2), rounded=seed > 7)
    below = {"below": {"below": {"below": {"below": "relative-neighbourhood"}}}} if seed % 5 == 4 else {}
    slow = {"radio": {"range_m": (300, 390, 490, 650)[seed % 4], "jitter_s": 70}, "steps": 50, "nodes": 16}
    tables = slow | {"side_m": 1280} if seed % 3 == 2 else {"steps": 6}
    result = random_run(EveryLayer, seed, {"threshold": 0, **below}, field=field, **tables)
    assert_all_agree(result)
    assert result.nodes[CHANGES].to_numpy().sum() > 0


@pytest.mark.parametrize("seed", range(4))
def test_holes_among_scattered_nodes_agree(seed):
    def rings(x, y, t):
        return np.cos(np.hypot(x - t, y) / 170)

    tables = {"field": function_field(rings), "radio": {"range_m": 400, "jitter_s": 0.3 * (seed % 2)}}
    result = run(EveryLayer, 2, nodes=300, seed=seed, faults={"clock_offset_s": seed // 2}, **tables)
    assert_all_agree(result)
    assert result.nodes["container"].notna().any()


@pytest.mark.parametrize("seed", range(4))
def test_nodes_on_one_spot_count_as_one(tmp_path, seed):
    rng = np.random.default_rng(seed)
    points = 300 * rng.integers(0, 7, (130, 2))
    tables = {"deployment": placed(tmp_path, points), "field": blotches(seed, 0.1), "sensor": {"noise_sd": 1}}
    result = run(EveryLayer, radio={"range_m": 450, "jitter_s": seed / 4}, **tables)
    assert_all_agree(result)
    assert result.nodes.groupby(["x_m", "y_m"])["region"].nunique(dropna=False).max() == 1


@pytest.mark.parametrize("seed", range(4))
def test_grids_match_image_labelling(tmp_path, seed):
    frames = np.random.default_rng(seed).random((2, 9, 11)) < (0.3, 0.5, 0.7, 0.85)[seed]
    result = pictures(tmp_path, *frames, protocol=EveryLayer)
    assert_all_agree(result)
    wet, (labels, count) = frames[-1], ndimage.label(frames[-1])
    found = grid_of(result, "region", wet.shape)
    assert len(set(zip(labels[wet], found[wet], strict=True))) == len(set(found[wet])) == count
    rim = wet & ~ndimage.binary_erosion(wet, border_value=1)
    assert (grid_of(result, "boundary", wet.shape) == rim).all()


NESTED = drawn("""
    ########..
    #......#..
    #.###..#.#
    #.#.#..#.#
    #.###..#.#
    #......#..
    ########..
""")


def test_an_island_in_a_hole_in_a_region_at_the_edge(tmp_path):
    result = pictures(tmp_path, NESTED, NESTED, protocol="regions")
    region, container = (grid_of(result, name, (7, 10)) for name in ("region", "container"))
    chain = [(3, 3), (2, 2), (1, 1), (0, 0)]
    assert [container[inner] for inner in chain[:-1]] == [region[outer] for outer in chain[1:]]
    assert np.isnan(container[:, 7:]).all()
    assert (result.summary["score_regions"], result.summary["score_agreement"]) == (3, 1)


def test_patches_that_touch_no_rim_learn_their_container(tmp_path):
    board = np.pad(np.indices((5, 5)).sum(0) % 2, 1, constant_values=1)
    result = pictures(tmp_path, board, board, protocol="regions")
    assert grid_of(result, "container", (7, 7))[3, 3] == result.nodes["region"][0]
    assert result.summary["score_agreement"] == 1


def test_areas_and_centroids_of_rectangles(tmp_path):
    picture = drawn("######.# ######.# ##.###.. ######.# ######..")
    result = pictures(tmp_path, picture, picture, protocol="boundary-cycle")
    figures = result.nodes[["area_m2", "centroid_x_m", "centroid_y_m"]].to_numpy().reshape(5, 8, 3)
    assert figures[0, 0].tolist() == [20 * CELL_M**2, 2.5 * CELL_M, 2 * CELL_M]
    assert figures[1, 1].tolist() == [-4 * CELL_M**2, 2 * CELL_M, 2 * CELL_M]
    assert np.isnan(figures[2, 4]).all()
    assert figures[[0, 1, 3], 7, 0].tolist() == [0, 0, 0]
    assert result.summary["score_area_m2"] == 16 * CELL_M**2


def test_a_disc_has_about_its_area():
    disc = function_field(lambda x, y, t: 900 - np.hypot(x - 100, y + 200))
    result = run("boundary-cycle", 2, 900, parameters={"threshold": 0}, field=disc, radio={"range_m": 220})
    outline = result.nodes.loc[result.nodes["area_m2"].idxmax()]
    assert 0.8 < outline["area_m2"] / (np.pi * 900**2) < 1
    assert outline[["centroid_x_m", "centroid_y_m"]].tolist() == pytest.approx([100, -200], abs=40)
    assert result.summary["score_true_area_m2"] == pytest.approx(np.pi * 900**2, rel=0.01)


def test_each_change_is_reported_once_at_its_step(tmp_path):
    story = ["......", "#.....", "##..#.", ".####.", ".#?##.", ".#.##.", "....##", "......"]
    result = pictures(tmp_path, *map(drawn, story), protocol="topological-changes")
    counts = {name: result.dataset[name].sum("node").values.tolist() for name in CHANGES}
    assert counts == {
        "appeared": [0, 1, 2, 2, 2, 2, 2, 2],
        "merged": [0, 0, 0, 1, 1, 1, 1, 1],
        "split": [0, 0, 0, 0, 0, 1, 1, 1],
        "vanished": [0, 0, 0, 0, 0, 0, 1, 2],
    }
    assert result.summary["score_agreement"] == 1


def test_a_sample_at_the_threshold_is_outside_and_none_is_neither(tmp_path):
    frame = [[1, np.nan, 1, 0.5, 0.5]]
    nodes = pictures(tmp_path, frame, frame, protocol="boundary").nodes
    np.testing.assert_array_equal(nodes["boundary"], [0, np.nan, 1, 0, 0])


@pytest.mark.parametrize("name", [*STACK, "peaks-and-pits"])
def test_a_lone_node_and_a_field_of_nothing(tmp_path, name):
    assert run(name, 2, deployment=line(tmp_path, 1)).summary["score_agreement"] == 1
    assert run(name, 2, field=function_field(lambda x, y, t: x * np.nan)).summary["score_agreement"] == 1
    assert run(name, 2, radio={"delay_s": 500}).summary["score_agreement"] == 0


@pytest.mark.parametrize("seed", SEEDS)
def test_peaks_and_pits_agree(seed):
    field = blotches(seed, missing=0.15 * (seed % 2), rounded=seed > 3)
    result = random_run("peaks-and-pits", seed, field=field, **({"steps": 25} if seed % 3 == 2 else {}))
    assert result.summary["score_agreement"] == 1
    assert min(result.summary["score_peaks"], result.summary["score_pits"]) > 0


def test_peaks_and_pits_match_image_filters(tmp_path):
    frame = np.random.default_rng(0).random((8, 9))
    result = pictures(tmp_path, frame, frame, protocol="peaks-and-pits")
    assert (grid_of(result, "peak", (8, 9)) == (frame == ndimage.maximum_filter(frame, 3))).all()
    assert (grid_of(result, "pit", (8, 9)) == (frame == ndimage.minimum_filter(frame, 3))).all()
    climbing = result.nodes["parent"].dropna().astype(int)
    assert (frame.ravel()[climbing] == ndimage.maximum_filter(frame, 3).ravel()[climbing.index]).all()


def test_a_flat_top_is_a_peak_and_a_ledge_is_not(tmp_path):
    frame = [[0, 0, 1, 1, 1, 2, 2, 2, 1, np.nan, 5]]
    nodes = pictures(tmp_path, frame, frame, protocol="peaks-and-pits").nodes
    assert (nodes.index[nodes["peak"] == 1].tolist(), nodes.index[nodes["pit"] == 1].tolist()) == (
        [5, 6, 7],
        [0, 1, 8],
    )


class BlindBoundary(Boundary):
    def on_boundary(self, step):
        return False


class StretchedCycle(BoundaryCycle):
    @property
    def ring(self):
        return {node: (x + 10**9, y) for node, (x, y) in super().ring.items()}


class UncontainedRegions(Regions):
    def enclose(self, within, sender):
        pass


class SilentChanges(TopologicalChanges):
    def report(self, step):
        pass


class LonePeaks(PeaksAndPits):
    def share(self, slopes, sender):
        pass


@pytest.mark.parametrize(
    "broken", [BlindBoundary, StretchedCycle, UncontainedRegions, SilentChanges, LonePeaks]
)
def test_the_scorers_notice_a_fault(tmp_path, broken):
    frames = np.zeros((7, 10)), np.array(NESTED) * (np.arange(10) > 1)
    result = pictures(
        tmp_path, *frames, NESTED if broken is not LonePeaks else np.eye(7, 10), protocol=broken
    )
    assert result.summary["score_agreement"] < 1


@pytest.mark.parametrize("name", [*STACK, "peaks-and-pits"])
def test_the_bundled_scenario_agrees(name):
    summary = gsnsim.run(name, {"steps": 2}).summary
    assert (summary["score_agreement"], summary["score_lag_steps"]) == (1, 0)


def test_the_default_threshold_divides_the_default_field():
    assert 0.2 < gsnsim.run({"steps": 2, "protocol": {"kind": "boundary"}}).nodes["inside"].mean() < 0.8


def test_the_listing_has_each_action_once_and_what_the_layers_below_need(cli):
    listing = cli("show", "regions").out
    assert listing.count("# Take and repeat the first label") == 1
    assert 'Procedure adopt(label, sender)\n    As "Receiving Label (label, sender)" above' in listing
    assert all(
        text in listing for text in ("\nOUTSIDE, INSIDE, HOLE, SURROUNDED\n", "UNIT_DISK", "threshold")
    )
