"""The border against closed forms, and against many tiny steps that are each put back into the area."""

import numpy as np
import pytest
import shapely

from gsnsim.world.area import Area
from gsnsim.world.mobility.border import Border

ELL = shapely.Polygon([(0, 0), (100, 0), (100, 40), (40, 40), (40, 100), (0, 100)])
RING = shapely.Point(5e5, 5.8e6).buffer(100, 5).difference(shapely.Point(5e5 + 20, 5.8e6).buffer(40, 2))
ISLANDS = shapely.box(0, 0, 50, 50).union(shapely.box(51, 0, 100, 50))


def moved(polygon, start, way):
    return Border(Area(polygon)).moved(np.array([start], complex), np.array([way], complex))[0]


@pytest.mark.parametrize(
    ("polygon", "start", "way", "end"),
    [
        (shapely.box(0, 0, 100, 100), 90 + 10j, 50 + 50j, 100 + 60j),
        (shapely.Polygon([(0, 0), (100, 0), (0, 100)]), 10 + 50j, 60, 60 + 40j),
        (ELL, 90 + 10j, 500 + 500j, 100 + 40j),
        (ELL, 70 + 30j, -50 + 50j, 20 + 60j),  # along the wall for 20 m, and free again past its corner
        (ELL, 0j, 30, 30),
        (ISLANDS, 40 + 10j, 30, 50 + 10j),
        (ELL, 200 + 20j, -30, 170 + 20j),
    ],
)
def test_a_node_slides_along_the_wall(polygon, start, way, end):
    assert moved(polygon, start, way) == pytest.approx(end, abs=1e-4)


@pytest.mark.parametrize("polygon", [ELL, RING, ISLANDS])
def test_one_long_step_is_many_short_ones(polygon):
    rng, area = np.random.default_rng(1), Area(polygon)
    border, places = Border(area), area.draw(30, rng) @ (1, 1j)
    for _ in range(3):
        ways = rng.normal(0, 60, (30, 2)) @ (1, 1j)
        brute, places = places, border.moved(places, ways)
        for _ in range(500):
            ahead = brute + ways / 500
            lines = shapely.shortest_line(polygon, shapely.points(ahead.real, ahead.imag))
            brute = shapely.get_coordinates(lines)[::2] @ (1, 1j)
        assert border.holds(places).all()
        assert np.quantile(np.abs(places - brute), 0.9) < 1
