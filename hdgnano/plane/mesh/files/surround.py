"""Complete the user's mesh: background out to a circle, and a hole around a dipole."""

from functools import lru_cache

import numpy as np

from hdgnano.arrays import Array, spread
from hdgnano.case.model import MeshFile
from hdgnano.errors import ComputationError, InputError, describe_point
from hdgnano.geometry.curves import Arc, circle
from hdgnano.plane.mesh.files.msh_file import read_msh
from hdgnano.plane.mesh.files.validate import validated
from hdgnano.plane.mesh.generation.circles import emitter_circle, outer_circle
from hdgnano.plane.mesh.generation.interfaces import HOLE, Interface
from hdgnano.plane.mesh.generation.triangulate import Frame, triangulate
from hdgnano.plane.mesh.locate import locate
from hdgnano.plane.mesh.mesh import SIDE_FRACTIONS, Domain, Mesh, edge_keys, joined, with_curved_edges
from hdgnano.plane.mesh.refinement.refine import distance_to_curves, refine_to_size
from hdgnano.plane.mesh.sizing.sizing import Sizing
from hdgnano.plane.mesh.sizing.surface_nodes import artificial_surface, divide_surfaces
from hdgnano.regions import BACKGROUND, OUTSIDE


def complete_mesh_file(file: MeshFile, sizing: Sizing, radius: float | None, dipole: complex | None) -> Domain:
    mesh = checked_mesh(file)
    scatterer = mesh.nodes[mesh.regions != BACKGROUND].ravel()
    emitter, clearance, region = None, 0.0, BACKGROUND
    if dipole is not None:
        surfaces = mesh.on_interface | (mesh.on_boundary & (mesh.edge_regions[:, 0] != BACKGROUND))
        clearance = float(distance_to_curves(mesh.edge_curves(surfaces), np.array([dipole]))[0])
        element = locate(mesh, np.array([dipole]))[0][0]
        region = BACKGROUND if element == OUTSIDE else int(mesh.regions[element])
        emitter = emitter_circle(dipole, 0.75 * clearance, region, sizing)
        clearance = emitter.a / 0.3
        scatterer = np.concatenate([scatterer, circle(dipole, clearance).at(np.linspace(0, 1, 65))])

    outer = _round_outline(mesh)
    fits = outer and (radius is None or abs(radius / outer.a - 1) < 1e-3)
    is_roomy = outer and abs(scatterer - outer.center).max() < 0.95 * outer.a
    rounded = _on_circle(mesh, outer) if outer and fits and is_roomy else None
    if outer and rounded is not None:
        mesh = rounded
    else:
        held = np.concatenate([scatterer, mesh.edge_curves(mesh.on_boundary).ravel()])
        outer = outer_circle(held, None, radius, sizing)[0]
        mesh = _fill_background(mesh, outer, sizing)
    if emitter:
        mesh = _open_hole(mesh, emitter, clearance, region, sizing)
    if (folded := mesh.distortion() <= 0).any():
        raise ComputationError(
            f"{file.name}: the background added near {describe_point(mesh.corners[folded][0].mean())} folds over a "
            "curved edge. Refine the mesh there, or mesh the gap too."
        )
    return Domain(mesh, outer, float(abs(scatterer - outer.center).max()), emitter)


@lru_cache(maxsize=2)
def checked_mesh(file: MeshFile) -> Mesh:
    try:
        return validated(read_msh(file))
    except InputError as error:
        raise error.within(f"mesh.file: {file.name}") from None


def _round_outline(mesh: Mesh) -> Arc | None:
    """The circle through the vertices of the outline, if there is one and only background touches it."""
    points = mesh.vertices[np.unique(mesh.edges[mesh.on_boundary])]
    offsets = points - points.mean()
    fit = np.linalg.lstsq(
        np.column_stack([2 * offsets.real, 2 * offsets.imag, np.ones(len(points))]), abs(offsets) ** 2
    )[0]
    center = complex(points.mean()) + complex(*fit[:2])
    radii = abs(points - center)
    is_round = np.ptp(radii) < 1e-6 * radii.mean() and mesh.edge_lengths[mesh.on_boundary].max() < radii.mean()
    return circle(center, float(radii.mean())) if is_round and not mesh.edge_regions[mesh.on_boundary].any() else None


def _on_circle(mesh: Mesh, outer: Arc) -> Mesh | None:
    """The mesh with its outline bent exactly onto the circle, unless that distorts it."""
    pairs = mesh.edges[mesh.on_boundary]
    start, end = (mesh.vertices[pairs] - outer.center).T[..., None]
    bent = with_curved_edges(mesh, pairs, outer.center + start * (end / start) ** SIDE_FRACTIONS)
    return bent if (bent.distortion() > 0.3 * mesh.distortion()).all() else None


def _outline(mesh: Mesh, edges: Array, outer_region: int) -> Frame:
    """The given boundary edges, with the region that is to lie beyond them."""
    sides = mesh.edge_sides[edges, 0]
    return Frame(mesh.side_vertices[sides], mesh.side_curves(sides), np.tile([HOLE, outer_region], (len(sides), 1)))


def _circle_frame(face: Interface, near: Frame, sizing: Sizing, first_vertex: int) -> Frame:
    """Edges on a circle, sized to meet those of another frame."""
    curves = near.curves[spread(len(near.curves), 2000)]
    spots = list(zip(curves.mean(axis=1).tolist(), abs(curves[:, -1] - curves[:, 0]).tolist()))
    (t,) = divide_surfaces([artificial_surface(face, sizing)], sizing, spots)
    return Frame.along(face.curve, t, face.left, face.right, first_vertex)


def _fill_background(mesh: Mesh, outer: Arc, sizing: Sizing) -> Mesh:
    inner = _outline(mesh, mesh.on_boundary, BACKGROUND)
    rim = _circle_frame(Interface(outer, BACKGROUND, HOLE), inner, sizing, len(mesh.vertices))
    return joined(mesh, triangulate(rim, inner, sizing, len(mesh.vertices)))


def _open_hole(mesh: Mesh, emitter: Arc, clearance: float, region: int, sizing: Sizing) -> Mesh:
    """Refine towards the dipole, take out the triangles nearest to it, and mesh between them and its circle."""
    center = emitter.center
    mesh = refine_to_size(
        mesh, lambda z: 0.35 * clearance + sizing.grading * np.maximum(abs(z - center) - clearance, 0)
    )
    first = len(mesh.vertices)
    kept = mesh.subset(abs(mesh.corners - center).min(axis=1) > 0.5 * clearance)
    opened = kept.on_boundary & ~np.isin(edge_keys(kept.edges), edge_keys(mesh.edges[mesh.on_boundary]))
    cavity = _outline(kept, opened, region)
    box = Frame.along(circle(center, 2 * clearance), np.linspace(0, 1, 5), HOLE, HOLE, first)
    hole = _circle_frame(Interface(emitter, HOLE, region), cavity, sizing, first + 4)
    return joined(kept, triangulate(box, Frame.union([cavity, hole]), sizing, first))
