"""Choose the cell of a lattice: its mirror planes, where its sides cut, and which copies of the solids reach it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import product

import numpy as np

from hdgnano.arrays import Array
from hdgnano.errors import TooLargeError
from hdgnano.geometry.gmsh_session import gmsh_model, gmsh_options
from hdgnano.geometry.lattice import Lattice, Pair
from hdgnano.geometry.solids import Solid
from hdgnano.solid.mesh.generation.bodies import Body, build_bodies
from hdgnano.solid.mesh.generation.failures import names_of
from hdgnano.solid.mesh.generation.forms import CAD_OPTIONS
from hdgnano.solid.mesh.generation.layout import looked_at
from hdgnano.solid.mesh.generation.symmetry import Scene, tolerance_of
from hdgnano.solid.mesh.mirrors import Mirrors
from hdgnano.solid.mesh.plan import Cell

_MOST_COPIES = 50  # of one solid
_ALONG = 1e-6  # radians between a mirror plane and the light
_CENTRED = 0.1  # of the room for a cut: a solid whose middle lies so near is cut through that
_UNCUT = 4  # a side that cuts nothing is worth one with this many times the room


@dataclass(frozen=True, eq=False)
class CellLayout:
    """The `heights` of the cell are still those of the solids."""

    mirrors: Mirrors
    cell: Cell
    copies: tuple[Solid, ...]


@lru_cache(maxsize=16)
def survey_cell(solids: tuple[Solid, ...], lattice: Lattice, travel: Pair | None) -> CellLayout:
    """Mirror planes must hold the level direction of `travel`, which may be (0, 0). Without one, none is sought."""
    return looked_at(solids, lambda: _look(solids, lattice, travel))


def _look(solids: tuple[Solid, ...], lattice: Lattice, travel: Pair | None) -> CellLayout:
    with gmsh_model() as gmsh, gmsh_options(gmsh, CAD_OPTIONS):
        bodies = build_bodies(gmsh, solids)
        scene = Scene(gmsh.model, bodies, repeats=True)
        vectors, planes = lattice.shortest.vectors, tuple[int, ...]()
        if travel is not None:
            vectors, planes = _most_mirrored(scene, lattice, np.array(travel)) or (vectors, planes)
    axes, heights = np.eye(3), np.concatenate([body.points[:, 2] for body in bodies])
    axes[:2, :2] = vectors / np.linalg.norm(vectors, axis=1, keepdims=True) if planes else np.eye(2)
    # The case's own vectors, as whole or half multiples of those of the cell.
    steps = np.rint(2 * lattice.shortest.vectors @ np.linalg.inv(vectors)) / 2
    duals, middle = np.linalg.inv(vectors), scene.center[:2]
    starts = [
        middle @ duals[:, axis] - 0.5 if axis in planes else _cut(bodies, duals[:, axis], middle) for axis in (0, 1)
    ]
    first, second, corner = (tuple(row) for row in [*vectors.tolist(), (starts @ vectors).tolist()])
    cell = Cell(Lattice(first, second), corner, (float(heights.max()), float(heights.min())), planes)
    copies = [(number, copy) for number, body in enumerate(bodies) for copy in _copies(body, cell, steps)]
    mirrors = Mirrors((*middle.tolist(), 0.0), tuple(map(tuple, (axes + 0).tolist())), planes)  # type: ignore[arg-type]
    originals, placed = zip(*copies)
    return CellLayout(mirrors, replace(cell, originals=originals), placed)


def _most_mirrored(scene: Scene, lattice: Lattice, travel: Array) -> tuple[Array, tuple[int, ...]] | None:
    """(the sides of a rectangular cell, those with a mirror plane across them), if that leaves less to mesh.

    The rectangle of a hexagonal or a centred lattice holds two of its cells.
    """
    best, most = None, 1.1
    for vectors in _rectangles(lattice):
        normals = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
        allowed = [axis for axis in (0, 1) if abs(normals[axis] @ travel) < _ALONG]
        gain = lattice.area / abs(np.linalg.det(vectors))
        if 2 ** len(allowed) * gain > most:
            planes = tuple(axis for axis in allowed if scene.has_plane(np.append(normals[axis], 0)))
            if 2 ** len(planes) * gain > most:
                best, most = (vectors, planes), 1.1 * 2 ** len(planes) * gain
    return best


def _rectangles(lattice: Lattice) -> Iterator[Array]:
    """(side, 2), right-handed. Sides that are square to within typed digits are made so."""
    counts = np.array([(1, 0), (0, 1), (1, 1), (1, -1), (1, 2), (1, -2), (2, 1), (2, -1)])
    for first, second in product(counts[:4], counts):
        side, other = np.array([first, second]) @ lattice.shortest.vectors
        normal = np.array([-side[1], side[0]]) / np.linalg.norm(side)
        is_square = np.linalg.norm(other - (other @ normal) * normal) < tolerance_of(float(np.linalg.norm(other)))
        if is_square and abs(np.linalg.det([first, second])) < 2.5:
            yield np.array([side, abs(other @ normal) * normal])


def _cut(bodies: Sequence[Body], dual: Array, middle: Array) -> float:
    """Where the cell starts, in periods along one axis: far from where a side would graze a face, or a corner."""
    spans = np.array([_span(body.points, dual) for body in bodies])
    ends = np.sort(np.ravel([_span(face.points, dual) for body in bodies for face in body.faces]) % 1)
    rooms = np.diff(ends, append=ends[0] + 1)
    places = ends + rooms / 2
    is_free = ((places[:, None] - spans[:, 0]) % 1 > spans[:, 1] - spans[:, 0]).all(axis=1)
    best = (rooms * np.where(is_free, _UNCUT, 1)).argmax()
    offsets = (np.array([body.solid.origin[:2] for body in bodies]) @ dual - places[best] + 0.5) % 1 - 0.5
    offsets = np.append(offsets, (offsets + 1) % 1 - 0.5)  # or through the middle between two
    nearest = offsets[abs(offsets).argmin()]
    start = places[best] + (nearest if abs(nearest) < _CENTRED * rooms[best] else 0)
    return float(start + round(middle @ dual - 0.5 - start + 1e-6))


def _span(points: Array, dual: Array) -> tuple[float, float]:
    along = points[:, :2] @ dual
    return float(along.min()), float(along.max())


def _copies(body: Body, cell: Cell, steps: Array) -> Iterator[Solid]:
    """Those that reach the whole cell. `steps` (vector, axis) are the lattice's, in the cell's sides."""
    vectors, fractions = cell.lattice.vectors, cell.fractions(body.points)
    margin = 0.02 * body.extent * np.linalg.norm(np.linalg.inv(vectors), axis=0)
    low, high = -fractions.max(axis=0) - margin, 1 - fractions.min(axis=0) + margin
    if (count := np.prod(high - low) / abs(np.linalg.det(steps))) > _MOST_COPIES:
        raise TooLargeError(
            f"lattice: {names_of([body.solid])} overlaps about {count:.0f} cells, and the limit is {_MOST_COPIES}. "
            "Check the units, or describe a flat film under [[layers]]."
        )
    reach = np.array(list(product(*zip(low, high)))) @ np.linalg.inv(steps)
    for counts in product(*(range(math.floor(a), math.ceil(b) + 1) for a, b in zip(reach.min(0), reach.max(0)))):
        if ((low < (shift := counts @ steps)) & (shift < high)).all():
            origin = cell.onto_walls(np.array(body.solid.origin) + (*shift @ vectors, 0), tolerance_of(cell.radius))
            yield replace(body.solid, origin=tuple(origin.tolist()))
