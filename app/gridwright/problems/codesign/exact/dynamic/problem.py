"""The relaxation and its duals, in the form that the tables take."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order

from gridwright.domains.observability.covering import HALF, CoveringRows
from gridwright.grid.model import Flags, Floats, Positions
from gridwright.problems.codesign.exact.dynamic.tables import WHOLE, Problem
from gridwright.problems.codesign.exact.relaxation import Relaxation
from gridwright.problems.codesign.presolve.arborescence import Arborescence
from gridwright.problems.codesign.presolve.reduced import Plan

SMALL_DUAL = 3e-4
"""A row whose dual is a smaller share of the gap is left out of the excess."""
MOST_ROW_PAIRS = 3e7
"""Covering rows that share PMUs are compared in pairs, which a bus in very many rows forbids."""


def suits(relaxation: Relaxation) -> bool:
    """Say whether tables can be used. They need a bus of every tree, to direct the tree from."""
    rows = relaxation.search.reduced.pool.rows
    copies = np.maximum(np.bincount(rows.row_of, rows.weights == HALF, len(rows)), 1)
    pairs = np.square(np.bincount(rows.columns, copies[rows.row_of])).sum()
    return bool(relaxation.tree.terminals.any() and pairs <= MOST_ROW_PAIRS)


def columns_of(tree: Arborescence, plan: Plan) -> Flags:
    """Flag the columns of a plan, with its tree directed away from the root."""
    tail, head = tree.graph.tail, tree.graph.head
    edges = np.append(plan.edges, tree.edge_count)
    arcs = np.append(2 * edges, 2 * edges + 1)
    reached, parent = _search(tree, arcs)
    used = np.zeros(tree.width, dtype=np.bool_)
    used[arcs[parent[head[arcs]] == tail[arcs]]] = used[tree.switches.start + reached] = True
    used[tree.pmus][:-1] = plan.pmus
    return used


def reachable(tree: Arborescence, allowed: Flags) -> Flags:
    """Return those of the `allowed` columns that a tree of allowed columns can reach."""
    inside, head = allowed[tree.switches], tree.graph.head
    arcs = allowed[: len(head)] & inside[head]
    reached = np.zeros(tree.root + 1, dtype=np.bool_)
    reached[_search(tree, np.flatnonzero(arcs))[0]] = True
    return np.append(arcs, allowed[len(head) :]) & reached[tree.origin]


def build_problem(
    relaxation: Relaxation, duals: Floats, allowed: Flags, incumbent: Flags
) -> tuple[Problem, float]:
    """Return the problem on the `allowed` columns, and the bound that its excess counts from."""
    tree, search, program = relaxation.tree, relaxation.search, relaxation.program()
    bound, reduced = relaxation.lagrangian(program, duals)
    tail, free = tree.graph.tail, program.upper > program.lower
    toll = np.column_stack([-reduced, reduced]).clip(0.0) * free[:, None]
    needed = (program.lower > 0) & incumbent
    needed[-1] = True  # The root.
    possible = np.column_stack([~needed, allowed]).ravel()

    counted = ~program.equal & (duals > SMALL_DUAL * max(relaxation.cutoff - bound, 0.0))
    rows, limit, duals = program.rows[counted], program.limit[counted], duals[counted]
    rows.sum_duplicates()
    negatives, plain = (rows < 0).sum(axis=1), (abs(rows) > 1).sum(axis=1) == 0
    is_clause = plain & (limit + negatives == 1)
    soft = rows[is_clause]
    hard = _plain_rows(search.reduced.pool.rows, allowed[tree.pmus][:-1])
    literals = np.append(
        2 * (tree.pmus.start + hard.indices) + 1, 2 * soft.indices + (soft.data > 0)
    )
    starts = np.append(hard.indptr, hard.nnz + soft.indptr[1:])

    laid = np.repeat(allowed[: len(tail)].reshape(-1, 2).any(axis=1), 2)
    degree = np.bincount(tail[laid], minlength=tree.root + 1)
    present = np.repeat(np.concatenate([laid, degree > 0, degree > 0]), 2)
    entries = (possible & present)[literals], literals, starts
    clauses = csr_array(entries, shape=(len(starts) - 1, len(possible)))
    clauses.eliminate_zeros()
    by_literal, count = clauses.tocsc(), clauses.shape[0]

    # An arc costs something, so that the cheapest tree has no bare leaf, as the relaxation assumes.
    cost = tree.column_costs(search.reduced.costs)
    total = cost[incumbent].sum()
    cost = np.rint(np.minimum(cost, 3 * total) / total * WHOLE).astype(np.int64)
    cost[: len(tail)] = np.maximum(cost[: len(tail)], 1)
    problem = Problem(
        tail=tail,
        degree=degree,
        cost=cost,
        incumbent=incumbent,
        possible=possible,
        toll=toll.ravel(),
        idle=_idle_tolls(tree, rows, limit, duals),
        start=by_literal.indptr.astype(np.int64),
        clause=by_literal.indices.astype(np.int64),
        length=np.diff(clauses.indptr).astype(np.int64),
        dual=np.append(np.zeros(hard.shape[0]), duals[is_clause]),
        hard=hard.shape[0],
        slot=np.full(count, -1),
        mark=np.zeros(count + 1, np.int64),
        tally=np.zeros(count, np.int64),
    )
    return problem, bound


def _search(tree: Arborescence, arcs: Positions) -> tuple[Positions, Positions]:
    """Return the buses that the root reaches over some arcs, and the parent of each bus."""
    ends = tree.graph.tail[arcs], tree.graph.head[arcs]
    links = csr_array((np.ones(len(arcs)), ends), shape=(tree.root + 1,) * 2)
    reached, parent = breadth_first_order(links, tree.root)
    return reached, parent


def _plain_rows(rows: CoveringRows, allowed: Flags) -> Any:
    """Return rows that one PMU meets, with the same solutions, and none implied by another.

    A row that needs two PMUs is met if it has one without each of its halves in turn.
    """
    rows = rows.keep_entries(allowed[rows.columns])
    left_out = np.flatnonzero(rows.weights == HALF)
    copies = rows.take(rows.row_of[left_out])
    rest = copies.keep_entries(copies.columns != rows.columns[left_out][copies.row_of])
    rows = rows.select(rows.rhs == 1).join(rest)
    matrix = csr_array(
        (np.ones(len(rows.columns)), rows.columns, rows.starts), (len(rows), rows.width)
    )
    common, size = (matrix @ matrix.T).tocoo(), np.diff(rows.starts)
    within = common.data == size[common.row]
    within &= (size[common.row] < size[common.col]) | (common.row < common.col)
    return matrix[np.bincount(common.col[within], minlength=len(rows)) == 0]


def _idle_tolls(tree: Arborescence, rows: Any, limit: Floats, duals: Floats) -> Floats:
    """Return, for each arc, the dual of the row in which its tail's switch bounds its edge."""
    idle, tail = np.zeros(len(tree.graph.tail)), tree.graph.tail
    short = (np.diff(rows.indptr) == 3) & (limit == 0)
    arc, reverse, switch = rows[short].indices.reshape(-1, 3).T
    fits = (rows[short].data.reshape(-1, 3) == (-1, -1, 1)).all(axis=1)
    fits &= (reverse == arc ^ 1) & (reverse < len(tail))
    for arcs in (arc[fits], reverse[fits]):
        own = tail[arcs] == switch[fits] - tree.switches.start
        idle[arcs[own]] = duals[short][fits][own]
    return idle
