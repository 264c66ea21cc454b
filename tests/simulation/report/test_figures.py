from xml.etree import ElementTree

import numpy as np
import pytest
from scenes import line, run

import gsnsim
from gsnsim.report.labels import label_of
from gsnsim.report.style import styled
from gsnsim.report.wording import velocity
from gsnsim.simulation.report.own import own_charts


def test_a_run_exports_its_figures_and_leaves_no_stale_ones(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("gsnsim.simulation.report.page._costs", lambda record: ())  # slow to draw
    monkeypatch.setattr("gsnsim.simulation.report.own.MOST_VALUES", 1)
    small = "--set", "steps=3", "--set", "deployment.nodes=20", "--out", tmp_path
    assert cli("run", "flooding", *small, "--figures").code == 0
    names = {"map", "states", "published", "published-map", "scores"}
    assert names <= {path.stem for path in tmp_path.glob("figures/*.svg")}
    for name in names:
        assert ElementTree.parse(tmp_path / f"figures/{name}.svg").getroot().tag.endswith("svg")
        pdf = (tmp_path / f"figures/{name}.pdf").read_bytes()
        assert pdf.startswith(b"%PDF") and b"/Type3" not in pdf
    assert "Time (seconds)" in (tmp_path / "figures/states.svg").read_text()

    gsnsim.load_result(tmp_path).save(tmp_path, overwrite=True)
    assert (tmp_path / "figures/map.pdf").exists()
    (tmp_path / "figures/mine.svg").touch()
    monkeypatch.setattr("gsnsim.simulation.report.page.own_charts", lambda run, record: ())
    assert cli("run", "flooding", *small, "--overwrite").code == 0
    assert [path.name for path in tmp_path.glob("figures/*")] == ["mine.svg"]
    with pytest.raises(gsnsim.InputError, match="--figures"):
        gsnsim.load_result(tmp_path).save(tmp_path / "copy", figures=True)


def test_a_protocols_own_values_and_scores_are_plotted(tmp_path):
    result = run("flooding", deployment=line(tmp_path, 5), radio={"delay_s": 50})
    with styled():
        figures = {chart.name: chart.figure for chart in own_charts(result._origin, result._record)}
    panels = {axes.get_title("left"): axes for axes in figures["published"].axes}
    assert list(panels) == ["Told", "Told (s)", "Hops"]
    np.testing.assert_allclose(panels["Told"].lines[0].get_ydata(), [3 / 5, 1, 1])
    np.testing.assert_allclose(panels["Hops"].lines[0].get_ydata(), [2 / 3, 6 / 5, 6 / 5])
    assert [list(curve.get_ydata()) for curve in figures["states"].axes[0].lines] == [[2, 0, 0], [3, 5, 5]]
    bars = [bar.get_width() for axes in figures["scores"].axes for bar in axes.patches]
    assert bars == [value for name, value in result.summary.items() if name.startswith("score_")]


@pytest.mark.parametrize(
    ("name", "label"),
    [
        ("frames_sent", "Frames sent"),
        ("radio.range_m", "Radio range (m)"),
        ("protocol.threshold_mm_h", "Threshold (mm/h)"),
        ("score_median_error_m", "Score: median error (m)"),
        ("max_node_energy_j", "Busiest node: energy (J)"),
        ("field.turn_deg_per_h", "Field turn (°/h)"),
    ],
)
def test_keys_read_as_words_with_units(name, label):
    assert label_of(name) == label


@pytest.mark.parametrize(
    ("vector", "words"),
    [([-0.00167, 0.0012], "(-0.0017 east, 0.0012 north)"), ([-1e-9, 12.345678], "(0.00 east, 12.35 north)")],
)
def test_a_slow_motion_keeps_its_digits(vector, words):
    assert velocity(vector).endswith(words)
