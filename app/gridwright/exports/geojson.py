"""The plan's map as a GeoJSON layer (RFC 7946)."""

import json
from collections.abc import Iterator
from typing import Any

from gridwright.core.errors import InvalidInput
from gridwright.core.view import Edges, Map, Nodes
from gridwright.exports.subject import Subject

Json = dict[str, Any]


def write_geojson(subject: Subject) -> str:
    view = subject.view()
    if view.map is None or view.map.coordinates == "none":
        raise InvalidInput(
            "GeoJSON needs coordinates, and this instance has none. Give its buses or sites `lat` "
            "and `lon`, or export `svg`, which lays the network out."
        )
    layer: Json = {"type": "FeatureCollection", "name": view.title}
    if view.map.coordinates == "plane":
        layer["note"] = "Coordinates are the instance's own x and y, not longitude and latitude."
    layer["features"] = list(_features(view.map))
    return json.dumps(layer, separators=(",", ":"), allow_nan=False)


def _features(network: Map) -> Iterator[Json]:
    """Yield the edges, then the nodes. What has no coordinates has a null geometry."""
    nodes, edges = network.nodes, network.edges
    points = [None if x is None else [x, y] for x, y in zip(nodes.x, nodes.y, strict=True)]
    for row, (start, end) in enumerate(zip(edges.start, edges.end, strict=True)):
        line = [points[start], points[end]]
        own = {"from": nodes.id[start], "to": nodes.id[end]}
        own["stroke"] = edges.styles[edges.style[row]].colour
        geometry: Json | None = {"type": "LineString", "coordinates": line}
        yield _feature(network.edge_kind, edges, row, own, None if None in line else geometry)
    for row, point in enumerate(points):
        own = {"marker-color": nodes.styles[nodes.style[row]].colour}
        geometry = None if point is None else {"type": "Point", "coordinates": point}
        yield _feature(network.node_kind, nodes, row, own, geometry)


def _feature(kind: str, items: Nodes | Edges, row: int, own: Json, geometry: Json | None) -> Json:
    properties = {"kind": kind, "id": items.id[row], "role": items.styles[items.style[row]].label}
    values = {column.key: column.values[row] for column in items.columns}
    return {"type": "Feature", "geometry": geometry, "properties": properties | values | own}
