"""Grade each tetrahedron within itself, by sliding the middles of its edges towards where the field varies faster.

Outside a convex surface a near field falls as a power of the distance, which polynomials follow far better in a
coordinate that is nearly its logarithm. That costs no unknown, and moves no surface.
"""

from dataclasses import replace

import numpy as np

from hdgnano.arrays import Array, batches
from hdgnano.solid.mesh import simplex
from hdgnano.solid.mesh.bisection import bisected
from hdgnano.solid.mesh.domain import Domain
from hdgnano.solid.mesh.mesh import MAP_DEGREE, TetMesh, cofactors, mapped, tangents
from hdgnano.solid.mesh.twins import first_twins, translations

_MOST_SLIDE = 0.65  # from 1 on, the map would fold at a vertex
_MOST_GROWTH = 3.3  # of the field's length along an edge
_EDGE_LENGTHS = 1.5  # the field's length on a flat surface
_FLAT = 1e-7  # of a triangle's size
_LEAST_KEPT = 0.035  # of a tetrahedron's least Jacobian; three full slides leave 0.043 at their vertex
_FARTHEST = 1e9  # nm, where there is no surface
_PAIRS = [[0, 1], [0, 2], [1, 2]]


def graded(domain: Domain) -> TetMesh:
    """Edges of curved surfaces and of the enclosure stay as they are."""
    domain = replace(domain, mesh=_without_leaps(domain.mesh))
    mesh, interfaces = domain.mesh, domain.mesh.interfaces
    roots, start, end = np.sqrt(_field_lengths(mesh)), mesh.tetrahedra[:, :, None], mesh.tetrahedra[:, None]
    # The middle of an edge goes to where the field's length is the geometric mean of those at its ends.
    slides = (2 * (roots[end] - roots[start]) / (roots[end] + roots[start])).clip(-_MOST_SLIDE, _MOST_SLIDE)
    edges = mesh.numbered(np.stack([np.minimum(start, end), np.maximum(start, end)], axis=-1))
    fixed = np.append(interfaces[~_is_flat(mesh.side_nodes(interfaces))], domain.open_sides)
    corners = simplex.FACES[fixed % 4]
    slides[np.isin(edges, edges[fixed[:, None, None] // 4, corners[:, :, None], corners[:, None]])] = 0
    least = _LEAST_KEPT * abs(_least_jacobians(mesh.nodes, mesh.handedness))
    while True:
        nodes = _slid(mesh.nodes, slides)
        is_spoilt = (_least_jacobians(nodes, mesh.handedness) < least) & slides.any(axis=(1, 2))
        if not is_spoilt.any():
            return replace(mesh, nodes=nodes)
        slides[np.isin(edges, edges[is_spoilt])] = 0


def _without_leaps(mesh: TetMesh) -> TetMesh:
    """With the edges halved along which the field's length grows by more than sliding makes up for."""
    edges = np.unique(mesh.tetrahedra[:, simplex.EDGES].reshape(-1, 2), axis=0)
    ends = _field_lengths(mesh)[edges]
    is_long = ends.max(axis=1) > _MOST_GROWTH * ends.min(axis=1)
    return bisected(mesh, edges[is_long]) if is_long.any() else mesh


def _field_lengths(mesh: TetMesh) -> Array:
    """(vertex,): the shortest edge at the nearest surface, or its radius of curvature, plus the way there."""
    from scipy.spatial.distance import cdist

    sides = mesh.interfaces
    edges, corners = mesh.side_vertices[sides][:, _PAIRS].reshape(-1, 2), np.eye(3)[_PAIRS]
    chords = np.linalg.norm(np.diff(mesh.vertices[edges], axis=1)[:, 0], axis=1)
    middles = mapped(mesh.side_nodes(sides), corners.mean(axis=1)).reshape(-1, 3)
    sagittas = np.linalg.norm(middles - mesh.vertices[edges].mean(axis=1), axis=1)
    on_surface, ends = np.unique(edges, return_inverse=True)
    own = np.full(len(on_surface), np.inf)
    np.minimum.at(
        own, ends.reshape(-1, 2), np.minimum(_EDGE_LENGTHS * chords, chords**2 / (8 * sagittas + 1e-30))[:, None]
    )
    parts = batches(len(mesh.vertices), 512)
    sources = (translations(mesh.periods)[:, None] + mesh.vertices[on_surface]).reshape(-1, 3)
    own = np.tile(own, len(sources) // max(len(own), 1))
    lengths = [(cdist(mesh.vertices[part], sources) + own).min(axis=1, initial=_FARTHEST) for part in parts]
    return np.concatenate(lengths)[first_twins(mesh.vertices, mesh.periods)]


def _is_flat(nodes: Array) -> Array:
    sizes = np.linalg.svd(nodes - nodes[:, :1], compute_uv=False)
    return np.asarray(sizes[:, 2] < _FLAT * sizes[:, 0])


def _slid(nodes: Array, slides: Array) -> Array:
    """The maps after λ_i → λ_i(1 + Σ_j slides_ij λ_j), which a face's neighbours see alike."""
    lattice, found = simplex.lattice(3, MAP_DEGREE), []
    for part in batches(len(nodes), 512):
        places = lattice * (1 + lattice @ slides[part].mT)
        found.append(simplex.lagrange(MAP_DEGREE, places.reshape(-1, 4)).reshape(*places.shape[:2], -1) @ nodes[part])
    return np.concatenate(found)


def _least_jacobians(nodes: Array, signs: Array) -> Array:
    points = 0.96 * simplex.lattice(3, 6) + 0.01
    return np.concatenate(
        [
            (cofactors(tangents(nodes[part], points))[1] * signs[part, None]).min(axis=1)
            for part in batches(len(nodes), 512)
        ]
    )
