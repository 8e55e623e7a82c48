"""Carry static condensation on from triangles to ever larger patches, in the kernel (the multifrontal method).

On small systems MUMPS spends most of its time on bookkeeping, which here is done once for all frequencies. Nothing is
pivoted, so the result must be checked.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from hdgnano.arrays import Array
from hdgnano.linalg import kernel
from hdgnano.machine.progress import tick

_MOST_UNKNOWNS = 150_000  # beyond, a small pivot is likelier, and two sets of factors would strain the memory
_FEWEST_TO_JOIN = 8  # children of a front; those of a mesh alone have fewer


def is_for_kernel(wanted: str, unknowns: float) -> bool:
    """For a symmetric system, and the case key `numerics.solver`."""
    return wanted == "auto" and unknowns <= _MOST_UNKNOWNS and not kernel.why_missing()


@dataclass(eq=False)
class _Front:
    """The blocks of unknowns that it eliminates, and the later ones that those are joined to."""

    inner: list[int]
    outer: set[int]
    children: list["_Front"] = field(default_factory=list)


class Frontal:
    """A `Solver` for symmetric matrices whose unknowns come in blocks of one size, but for the last."""

    def __init__(self, size: int, rows: Array, columns: Array, block: int) -> None:
        self._size, self._pattern = size, [np.ascontiguousarray(own, dtype=np.int32) for own in (rows, columns)]
        ends, count = [own // block for own in self._pattern], -(-size // block)
        fronts = _children_first(_roots(count, *ends))
        owners = np.empty(count, dtype=np.min_scalar_type(len(fronts)))  # short integers sort quickly
        owners[[own for front in fronts for own in front.inner]] = np.repeat(
            np.arange(len(fronts)), [len(front.inner) for front in fronts]
        )
        by_entry = np.minimum(owners[ends[0]], owners[ends[1]])
        self._entries = np.argsort(by_entry, kind="stable").astype(np.int32)

        groups = [own for front in fronts for own in (front.inner, sorted(front.outer))]
        unknowns = block * np.array([own for group in groups for own in group])[:, None] + np.arange(block)
        self._unknowns = unknowns[unknowns < size]
        members = np.repeat(np.arange(len(groups)), list(map(len, groups)))
        inner, outer = np.bincount(members, (unknowns < size).sum(axis=1), len(groups)).astype(int).reshape(-1, 2).T
        entries, factors = np.bincount(by_entry, minlength=len(fronts)), kernel.factor_columns(inner, outer)
        children = [len(front.children) for front in fronts]
        table = inner, outer, _starts(inner + outer), _starts(entries), entries, _starts(factors), children
        self._fronts = np.column_stack(table).astype(np.int64)
        self._widest, self._stack = int((kernel.padded(inner) + kernel.padded(outer)).max()), _deepest(outer, children)
        self._factors = kernel.factor_room(int(factors.sum()))
        self.megabytes = (self._factors.nbytes + 16 * (self._stack + self._widest**2 // 2)) / 1e6

    def factorize(self, values: Array, pivoted: bool = False) -> None:
        assert not pivoted and values.dtype == complex and values.shape == self._entries.shape
        weights, zeros = kernel.weights_of_parts(self._widest), np.zeros(2 * self._widest)
        room: list[Array] = [np.empty(self._size, dtype=np.int64), np.empty(len(self._fronts), dtype=np.int64)]
        room += [kernel.factor_room(kernel.factor_columns(self._widest, 0)), np.empty(self._stack, dtype=complex)]
        layout = [self._fronts, self._unknowns, self._entries, *self._pattern]
        kernel.call("eliminate_fronts", len(self._fronts), *layout, values, weights, zeros, *room, self._factors)
        tick()

    def solve(self, columns: Array) -> Array:
        vectors = np.array(columns, dtype=complex, order="C").reshape(self._size, -1)
        counts, local = (len(self._fronts), vectors.shape[1]), np.empty((self._widest, vectors.shape[1]), dtype=complex)
        kernel.call("solve_fronts", *counts, self._fronts, self._unknowns, self._factors, vectors, local)
        return vectors


def _roots(count: int, first: Array, second: Array) -> list[_Front]:
    """The elimination tree of the blocks, for the pairs of them that the matrix joins."""
    is_new = np.append(True, (first[1:] != first[:-1]) | (second[1:] != second[:-1]))
    graph = sparse.coo_array((np.ones(is_new.sum()), (first[is_new], second[is_new])), (count, count)).tocsr()
    graph = graph + graph.T
    ranks, neighbours, starts = _minimum_degree(graph).tolist(), graph.indices.tolist(), graph.indptr.tolist()
    waiting: list[list[_Front]] = [[] for _ in range(count)]
    roots: list[_Front] = []
    for own in np.argsort(ranks).tolist():
        later = {other for other in neighbours[starts[own] : starts[own + 1]] if ranks[other] > ranks[own]}
        front = _Front([], later.union(*(child.outer for child in waiting[own])) - {own}, _joined(waiting[own]))
        widest = max(front.children, key=lambda child: len(child.outer), default=None)
        if widest and len(widest.outer) > len(front.outer):  # then both have the same rows
            front.children.remove(widest)
            front.inner, front.children = widest.inner, widest.children + front.children
        front.inner.append(own)
        (waiting[min(front.outer, key=ranks.__getitem__)] if front.outer else roots).append(front)
    return roots


def _joined(siblings: list[_Front]) -> list[_Front]:
    """Leaves with the same outer blocks become one. Else each mode of a port would stack up a whole dense matrix."""
    if len(siblings) < _FEWEST_TO_JOIN:
        return siblings
    leaves: dict[frozenset[int], _Front] = {}
    for leaf in siblings:
        if not leaf.children:
            leaves.setdefault(frozenset(leaf.outer), _Front([], leaf.outer)).inner += leaf.inner
    return [*(front for front in siblings if front.children), *leaves.values()]


def _minimum_degree(graph: sparse.csr_array) -> Array:
    """The rank of each node. SciPy offers this ordering only through the factors of a matrix."""
    dominant = sparse.diags_array(graph.sum(axis=1) + 1) + graph
    return sparse.linalg.splu(dominant.tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True}).perm_c


def _children_first(roots: list[_Front]) -> list[_Front]:
    found, pending = [], list(roots)
    while pending:
        found.append(pending.pop())
        pending += found[-1].children
    return found[::-1]


def _starts(sizes: Array) -> Array:
    return np.cumsum(sizes) - sizes


def _deepest(outer: Array, children: list[int]) -> int:
    """The most entries of Schur complements that wait for their parents at once."""
    depths, deepest = [0], 0
    for size, count in zip(outer.tolist(), children):
        del depths[len(depths) - count :]
        depths.append(depths[-1] + size * (size + 1) // 2)
        deepest = max(deepest, depths[-1])
    return deepest
