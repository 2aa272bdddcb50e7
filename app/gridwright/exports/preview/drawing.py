"""Draws a grid with its sources and switches, or sites with their candidate links."""

from typing import Literal

import numpy as np

from gridwright.core.view import (
    AMBER,
    BLUE,
    GREEN,
    GREY,
    INK,
    PALE,
    Edges,
    Fact,
    Map,
    Nodes,
    Style,
    columns,
)
from gridwright.domains.grid_view import ALL, Layer, grid_map, layered
from gridwright.exports.positions import place_map
from gridwright.exports.preview.schema import Preview, PreviewRequest, PreviewSwitches
from gridwright.grid.model import Grid
from gridwright.problems.network.schema import NetworkCandidate, NetworkSite

# More of one kind than this would hide the network if they all stayed in sight.
MOST_PINNED = 200
CANDIDATES_FOR_EACH_SITE = 4
# How far along its branch a switch at one end is drawn.
NEAR_END = 0.25


def draw_preview(request: PreviewRequest) -> Preview:
    if request.grid is not None:
        return _grid(request.grid)
    return _sites(request.sites or [], request.links or [])


def _grid(grid: Grid) -> Preview:
    buses, branches = grid.buses, grid.branches
    few = bool(buses.source.sum() <= MOST_PINNED)
    source = Style(label="Source", colour=BLUE, size=1.6, shape="square", pinned=few)
    bus_layers: list[Layer] = [
        (Style(label="Bus", colour=GREY, size=0.8), ALL),
        (source, buses.source),
    ]
    branch_layers: list[Layer] = [
        (Style(label="Branch", colour="#9aa6b4"), ALL),
        (Style(label="Transformer", colour=GREEN, size=1.2), branches.transformer),
        (Style(label="Open branch", colour=AMBER, hollow=True), ~branches.closed),
    ]
    network = grid_map(
        grid,
        bus_layers,
        branch_layers,
        {"base_kv": buses.base_kv, "load_mw": buses.load_mw, "capacity_mw": buses.capacity_mw},
        {
            "name": branches.name,
            "length_km": branches.length_km,
            "rating_mva": branches.rating_mva,
            "switchable": branches.switchable,
        },
    )
    network.hint = "Click a bus, a line or a switch for what this problem can do with it."
    counts = {
        "Buses": len(buses),
        "Branches": len(branches),
        "Open branches": int((~branches.closed).sum()),
        "Switches": len(grid.switches),
        "Couplers": len(grid.couplers),
        "Sources": int(buses.source.sum()),
    }
    return Preview(
        facts=_facts(counts),
        map=place_map(network),
        switches=_switches(grid),
        substations=list(dict.fromkeys(buses.substation)),
    )


def _switches(grid: Grid) -> PreviewSwitches:
    switches, couplers, branches = grid.switches, grid.couplers, grid.branches
    inside = grid.nodes.bus[couplers.from_node]
    along = 0.5 + (0.5 - NEAR_END) * (switches.opens_to.astype(float) - switches.opens_from)
    is_open = np.append(~switches.closed, np.zeros(len(couplers), dtype=np.bool_))
    few = bool(is_open.sum() <= MOST_PINNED)
    opened = Style(label="Open switch", colour=AMBER, shape="square", hollow=True, pinned=few)
    layers: list[Layer] = [
        (Style(label="Closed switch", colour=INK, size=0.65, shape="square"), ALL),
        (opened, is_open),
    ]
    return PreviewSwitches(
        id=switches.id + couplers.id,
        edge=switches.branch.tolist() + [-1] * len(couplers),
        start=np.append(branches.from_bus[switches.branch], inside).tolist(),
        end=np.append(branches.to_bus[switches.branch], inside).tolist(),
        along=along.tolist() + [0.0] * len(couplers),
        style=layered(len(is_open), layers).tolist(),
        styles=[style for style, _ in layers],
        columns=columns(
            name=switches.name + couplers.name,
            kind=[kind.replace("_", "-") for kind in switches.kind + couplers.kind],
            remote=np.append(switches.remote, couplers.remote),
            locked=np.append(switches.locked, couplers.locked),
        ),
    )


def _sites(sites: list[NetworkSite], links: list[NetworkCandidate]) -> Preview:
    index = {site.id: position for position, site in enumerate(sites)}
    sparse = len(links) <= CANDIDATES_FOR_EACH_SITE * len(sites)
    # A link to an unknown site is named when the job is asked for.
    drawn = [link for link in links if link.from_ in index and link.to in index]
    drawn = [link for link in drawn if sparse or link.existing]
    on_globe = any(site.lat is not None for site in sites)
    places = [(site.lon, site.lat) if on_globe else (site.x, site.y) for site in sites]
    places = [(None, None) if None in place else place for place in places]
    kind: Literal["geographic", "plane"] = "geographic" if on_globe else "plane"
    nodes = Nodes(
        id=[site.id for site in sites],
        x=[x for x, _ in places],
        y=[y for _, y in places],
        style=[int(site.pmu) for site in sites],
        styles=[
            Style(label="Site without a PMU", colour=GREY, size=0.9),
            Style(label="PMU site", colour=BLUE, shape="square"),
        ],
        columns=columns(name=[site.name for site in sites]),
    )
    edges = Edges(
        id=[link.id or f"{link.from_}-{link.to}" for link in drawn],
        start=[index[link.from_] for link in drawn],
        end=[index[link.to] for link in drawn],
        style=[int(link.existing) for link in drawn],
        styles=[
            Style(label="Candidate link", colour=PALE, hollow=True),
            Style(label="Existing link", colour=GREEN, size=1.4),
        ],
        columns=columns(cost=[link.cost for link in drawn], delay=[link.delay for link in drawn]),
    )
    network = Map(node_kind="site", edge_kind="link", coordinates=kind, nodes=nodes, edges=edges)
    network.hint = "Click a site to make it a control centre."
    counts = {"Sites": len(sites), "PMU sites": sum(nodes.style), "Candidate links": len(links)}
    return Preview(facts=_facts(counts), map=place_map(network))


def _facts(counts: dict[str, int]) -> list[Fact]:
    return [Fact(label=label, value=count) for label, count in counts.items() if count]
