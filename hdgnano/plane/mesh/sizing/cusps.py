"""Where two surfaces touch: how small the triangles must get, and how they are kept from folding."""

from collections.abc import Sequence

import numpy as np

from hdgnano.arrays import Array
from hdgnano.geometry.curves import Curve, distance_to
from hdgnano.plane.mesh.generation.interfaces import HOLE, WELDED, Interface
from hdgnano.plane.mesh.mesh import SIDE_FRACTIONS, Mesh, with_curved_edges
from hdgnano.plane.mesh.sizing.sizing import Sizing

_SLIVER = 5  # the slenderness from which a triangle counts as lying along a gap
_BENDING_ROUNDS = 6
_ROUNDING = 1e-9  # nm
_FINEST, _COARSEST = 6e-3, 0.1  # edges at the tip, over the radius of the surfaces
_NONLOCAL = 0.3  # the same, over the width of the part of the gap that is thinner than the electrons' wave


def smallest_edges(faces: Sequence[Interface], owner: Array, other: Interface, radius: Array, sizing: Sizing) -> Array:
    """The size that ends the grading into a cusp between the `other` face and each point on `faces[owner]`.

    Plasmons get ever shorter towards the tip, unless there are none or the pressure of the electrons stops them.
    """
    finest = _FINEST * (sizing.scale * sizing.coarsening) ** 2 * radius
    lengths = np.array([_shortest_plasmon(face, other, sizing) for face in faces])[owner]
    screened = np.minimum(_NONLOCAL * np.sqrt(radius * lengths), _COARSEST * radius)
    return np.maximum(finest, screened * sizing.scale * sizing.relative_size / 0.8)


def _shortest_plasmon(first: Interface, second: Interface, sizing: Sizing) -> float:
    sides = (first.left, first.right, second.left, second.right)
    metals = [sizing.waves[side] for side in sides if side != HOLE and sizing.waves[side].is_metal]
    if HOLE in (first.left, second.left) or len(metals) > 1:  # rings hide their material
        return 0.0
    return 1 / max(map(abs, metals[0].longitudinal), default=np.inf) if metals else np.inf


def is_tip(distortion: Array) -> Array:
    """A triangle that follows a cusp has no width at the tip, however small it is."""
    return (distortion > -1e-6) & (distortion < 1e-4)


def with_bent_slivers(mesh: Mesh, curves: Sequence[Curve], least_distortion: float) -> Mesh:
    """A straight edge along a thin, curved gap would cross one of its faces, so it is made to run between them."""
    is_done, bent = mesh.on_boundary | mesh.on_interface, mesh
    for _ in range(_BENDING_ROUNDS):  # a bent edge may spoil the next triangle
        is_spoilt = (bent.distortion() < least_distortion) & (mesh.slenderness > _SLIVER)
        edges = np.unique(mesh.side_edges[is_spoilt])
        if not len(edges := edges[~is_done[edges]]):
            break
        is_done[edges] = True
        ends = mesh.vertices[mesh.edges[edges]]
        distances = np.array([distance_to(curve, ends.ravel()).reshape(ends.shape) for curve in curves])
        is_on = distances < np.minimum(WELDED, distances.min(axis=0) + _ROUNDING)  # a gap may be thinner than WELDED
        crossing = np.flatnonzero(is_on.any(axis=0).all(axis=1) & ~is_on.all(axis=2).any(axis=0))
        faces = is_on.argmax(axis=0)
        paths = [_between(curves[faces[n, 0]], curves[faces[n, 1]], ends[n]) for n in crossing]
        if paths:
            bent = with_curved_edges(bent, mesh.edges[edges[crossing]], np.array(paths))
    return bent


def _between(first: Curve, second: Curve, ends: Array) -> Array:
    """The nodes of a path from a point of the first curve to one of the second, at an even pace across the gap."""

    def beside(curve: Curve) -> Array:
        start, stop = curve.closest(ends)
        if curve.is_closed:
            return curve.at((start + ((stop - start + 0.5) % 1 - 0.5) * SIDE_FRACTIONS) % 1)
        return curve.at(start + (stop - start) * SIDE_FRACTIONS)

    return beside(first) * (1 - SIDE_FRACTIONS) + beside(second) * SIDE_FRACTIONS
