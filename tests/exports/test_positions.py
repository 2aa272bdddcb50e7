"""Where nodes are drawn."""

import math

import pytest

from tests.exports.plans import star


def drawn(places):
    network = star([f"bus{row}" for row in range(len(places))], places).view().map
    return list(zip(network.nodes.x, network.nodes.y, strict=True)), network


def test_north_is_up_and_a_degree_of_longitude_shrinks_with_latitude():
    corners = [{"lat": 59.5, "lon": 10}, {"lat": 60.5, "lon": 10}, {"lat": 60, "lon": 11}]
    points, network = drawn(corners)
    assert points == [(0, 1000), (0, 0), (500, 500)]
    assert not network.schematic


def test_a_grid_across_the_date_line_stays_in_one_piece():
    points, _ = drawn([{"lat": 0, "lon": lon} for lon in (178, 179, -179, -178)])
    assert [x for x, _ in points] == pytest.approx([0, 250, 750, 1000])


def test_buses_without_coordinates_stand_beside_their_neighbour_and_are_counted():
    points, network = drawn([{"x": 0, "y": 0}, {"x": 90, "y": 0}, {"x": 0, "y": 90}, {}, {}])
    assert len(set(points)) == 5
    assert all(math.dist(points[0], point) < 200 for point in points[3:])
    assert "estimated for 2" in network.note


@pytest.mark.parametrize(
    "places", [[{}] * 4, [{"x": 0, "y": 0}] * 4, [{"x": 1, "y": 2}, {}, {}], [{}]]
)
def test_missing_or_useless_coordinates_give_a_layout_that_says_so(places):
    points, network = drawn(places)
    assert network.schematic
    assert len(set(points)) == len(places)
    assert all(0 <= x <= 1000 and 0 <= y <= 1000 for x, y in points)
