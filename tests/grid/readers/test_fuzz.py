"""Damaged files: a reader gives a valid result or refuses on purpose, and never merely fails."""

import json
import random
import re

import pytest

from gridwright.core.errors import InvalidInput, TooLarge
from gridwright.grid.build import grid_from_json, grid_to_json
from gridwright.grid.readers import read_grid_files, read_sites, read_tasks
from gridwright.problems.network.schema import NetworkSite
from gridwright.problems.schedule.schema import ScheduleInstance
from tests.grid.readers.support import archive, sample, workbook

ODD = [
    *b"0 -1 1 2 3 1e308 -1e308 1e-308 1e29 1e-29 nan NaN inf Infinity null true 0.5 1,5".split(),
    *b"' \" [ ] ( ) { } < > , ; : = / % ~ ! ... [] {} Q end x \\ud800 \x00 \xff".split(),
    *(b"", b"\n", b" ", b"9" * 400, b"a" * 600, "²٣é".encode()),
]
TABLES = [sample("buses.csv"), sample("branches.csv")]
PYPSA = [
    ("buses.csv", b"name,v_nom,x,y\na,380,9,52\nb,380,10,52\nc,220,10,52"),
    ("lines.csv", b"name,bus0,bus1,x,b,length,r_ohm_per_km\n1,a,b,4,0.1,70,\n2,a,b,,,70,0.1"),
    ("transformers.csv", b"name,bus0,bus1,x,s_nom\n1,b,c,0.1,500"),
    ("generators.csv", b"name,bus,control,p_nom\ng,a,Slack,700"),
    ("loads.csv", b"name,bus\ntown,c"),
    ("loads-p_set.csv", b",town\n0,55.5"),
]
SWITCHED = [
    ("lines.csv", b"id,from,to,phases,transformer,repair_h\na,1,2,abc,1,2\nb,2,3,a,0,4"),
    ("switches.csv", b"id,branch,at,kind,closed,locked\nq,a,1,fuse,1,0\nr,b,,breaker,0,1"),
]
PANDAPOWER = [
    ("bus.csv", b",name,vn_kv,in_service\n0,a,20,True\n1,b,20,True\n2,c,20,True"),
    ("impedance.csv", b",from_bus,to_bus,rft_pu,xft_pu,sn_mva\n0,0,1,0.1,0.2,10"),
    ("switch.csv", b",bus,element,et,closed\n0,1,2,b,True\n1,0,2,b,False"),
    ("load.csv", b",bus,p_mw,const_z_p_percent,customers\n0,2,3,50,4\n1,1,1,0,2"),
]
INLINE = (
    b'{"grid": {"buses": [{"id": 1, "load_mw": 2}, {"id": 2}], "branches": [{"from": 1, "to": 2}]}}'
)


def check_grid(files):
    grid = read_grid_files(files)
    data = grid_to_json(grid)
    grid_from_json(data)
    return data, grid.warnings


def check_sites(files):
    instance, warnings = read_sites(*files[0])
    for site in instance["sites"]:
        NetworkSite.model_validate(site)
    return instance, warnings


def check_tasks(files):
    instance, warnings = read_tasks(*files[0])
    ScheduleInstance.model_validate(instance)
    return instance, warnings


CASES = {
    **{
        name: (check_grid, [sample(name)])
        for name in ("feeder.m", "station.raw", "town.json", "village.dss")
    },
    "cgmes": (check_grid, [sample("valley_EQ.xml"), sample("valley_SSH.xml")]),
    "tables": (check_grid, TABLES),
    "pypsa": (check_grid, PYPSA),
    "switched": (check_grid, SWITCHED),
    "pandapower": (check_grid, PANDAPOWER),
    "inline": (check_grid, [("grid.json", INLINE)]),
    "zip": (check_grid, [("grid.zip", archive(*TABLES))]),
    "xlsx": (check_grid, [("grid.xlsx", workbook(Lines=[["from", "to"], [1, 2]]))]),
    "sites": (check_sites, [sample("sites.csv")]),
    "geojson": (check_sites, [sample("sites.geojson")]),
    "tasks": (check_tasks, [sample("tasks.csv")]),
}


def damage(content, rng):
    """Replace a number or a word, repeat or drop a piece, or cut the file short."""
    pattern = rng.choice([rb"\b[0-9][0-9.]*"] * 3 + [rb"\w+", rb"\w+", rb"[^\w\s]", rb".*\n"])
    pieces = list(re.finditer(pattern, content))
    if not pieces:
        return content
    piece = rng.choice(pieces)
    new = rng.choice([rng.choice(ODD), rng.choice(ODD), rng.choice(pieces)[0], piece[0] * 2])
    return content[: piece.start()] + new + (content[piece.end() :] if rng.random() > 0.03 else b"")


@pytest.mark.parametrize(
    "rounds", [120, pytest.param(2500, marks=[pytest.mark.slow, pytest.mark.exhaustive])]
)
@pytest.mark.parametrize("name", CASES)
def test_a_damaged_file_is_read_validly_or_refused_on_purpose(name, rounds):
    check, clean = CASES[name]
    check(clean)
    rng = random.Random(f"{name} {rounds}")
    refused = 0
    for _ in range(
        rounds // 5 if name.endswith(".dss") else rounds
    ):  # The engine is slow to start.
        files = list(clean)
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(files))
            files[at] = (files[at][0], damage(files[at][1], rng))
        try:
            answer = check(files)
        except (InvalidInput, TooLarge) as error:
            if error.__cause__ is not None:
                raise
            answer = str(error)
            assert any(file in answer for file, _ in files)
            refused += 1
        json.dumps(answer, allow_nan=False, ensure_ascii=False).encode()
    assert refused
