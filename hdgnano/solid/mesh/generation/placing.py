"""Put the solids into the CAD model, in the axes of the mirrors, with their seams and poles out of the way."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from hdgnano.arrays import Array
from hdgnano.geometry.solids import Solid
from hdgnano.regions import Layer
from hdgnano.solid.mesh.generation.bodies import build_bodies
from hdgnano.solid.mesh.generation.contacts import LAYERS, LINE, POINT, Contact, find_contacts, shifts_for
from hdgnano.solid.mesh.generation.forms import add_solid, as_sphere, is_round
from hdgnano.solid.mesh.generation.sketch import Entities, X, Z, unit
from hdgnano.solid.mesh.generation.symmetry import tolerance_of
from hdgnano.solid.mesh.mirrors import Mirrors
from hdgnano.solid.mesh.plan import Cell


class Placed(NamedTuple):
    """The `welds` (weld, 2, 3) are points of two surfaces that become one vertex, and `radii` their joint radii."""

    volumes: list[Entities]
    points: list[Array]  # on the surface of each
    extents: list[float]
    welds: Array
    radii: Array
    stretch: Array  # (2, 2), of a lattice whose solids touch their own copies


def place_solids(
    gmsh: Any,
    solids: Sequence[Solid],
    layers: Sequence[Layer],
    mirrors: Mirrors,
    metals: frozenset[int],
    variant: int,
    cell: Cell | None = None,
) -> Placed:
    """A `variant` above 0 turns the seams elsewhere, and treats the contacts otherwise. A cell is in the same axes."""
    occ, height = gmsh.model.occ, mirrors.origin[2]
    reach = 2 * max((float(np.linalg.norm(mirrors.local(np.array(solid.origin)))) for solid in solids), default=0)
    solids = [_in_frame(solid, mirrors, tolerance_of(reach)) for solid in solids]
    layers = [replace(layer, top=layer.top - height, bottom=layer.bottom - height) for layer in layers]
    bodies = build_bodies(gmsh, solids)
    contacts = find_contacts(gmsh.model, bodies, layers, metals)
    random = np.random.default_rng(variant)
    originals, seams, volumes = cell.originals if cell else range(len(solids)), dict[int, tuple[Array, Array]](), []
    if cell:
        contacts = [replace(c, is_metallic=c.is_metallic or _is_across_far_wall(c, cell)) for c in contacts]
    motions = _motions(solids, cell)
    amounts = shifts_for(contacts, motions, variant)
    shifts = np.vstack([motions @ amounts, np.zeros(3)])
    stretch = np.eye(2) + (amounts[-4:].reshape(2, 2).T / cell.radius if cell else 0)
    for number, (body, shift) in enumerate(zip(bodies, shifts)):
        origin, axes = np.array(body.solid.origin), np.array(body.solid.axes)
        shift[[axis for axis in mirrors.planes if not origin[axis]]] = 0
        its = body.volumes
        if body.box[1, list(mirrors.planes)].min(initial=1) < 0:
            occ.remove(its, recursive=True)
            its = []
        elif is_round(body.solid.form):
            touching = [contact for contact in contacts if number in (contact.first, contact.second)]
            touching = [contact for contact in touching if not cell or contact.second == LAYERS]
            poles, seam = _poles_and_seam(body.solid, touching, mirrors.planes)
            # The kernel may fail to cut a cone along its axis, unless the seam lies in the cut.
            is_cut = any(not origin[axis] and abs(seam[axis]) > 0.99 for axis in mirrors.planes)
            if variant % 2 and is_cut:
                seam = np.cross(poles, seam) * (2 - variant)
            elif variant:
                poles, seam = unit(random.normal(size=3)), unit(random.normal(size=3))
            occ.remove(its, recursive=True)
            its = add_solid(gmsh, body.solid, origin + shift, axes, *seams.setdefault(originals[number], (poles, seam)))
        elif shift.any():
            occ.translate(its, *shift)
        volumes.append(its)
    welded = [contact for contact in contacts if contact.is_welded(variant)]
    welds = np.reshape(
        [[c.point + shifts[c.first], c.point + c.width * c.normal + shifts[c.second]] for c in welded], (-1, 2, 3)
    )
    planes, radii = list(mirrors.planes), np.array([contact.radius for contact in welded])
    welds[..., planes] *= abs(welds[..., planes]) > 1e-3 * radii[:, None, None] * _lie_along(welded, planes)
    is_kept = (welds[..., planes].max(axis=1) >= 0).all(axis=1)
    # Of a contact with its own image, the mesh has the point on the solid and that on the plane.
    is_reversed = (welds[:, 0, planes] < 0).any(axis=1)
    welds[is_reversed] = welds[is_reversed, ::-1]
    welds[..., planes] = welds[..., planes].clip(0)
    if cell:
        is_kept &= cell.mapped(stretch, np.zeros(2)).depth(welds).max(axis=1) > -1e-6
    points = [body.points + shift for body, shift in zip(bodies, shifts)]
    return Placed(volumes, points, [body.extent for body in bodies], welds[is_kept], radii[is_kept], stretch)


def _is_across_far_wall(contact: Contact, cell: Cell) -> bool:
    """Such solids are parted like metals, since no weld is made there."""
    fractions = cell.fractions(contact.point)
    return any(abs(fractions[axis] - round(fractions[axis])) < 1e-3 < abs(contact.normal[axis]) for axis in cell.planes)


def _motions(solids: Sequence[Solid], cell: Cell | None) -> Array:
    """(solid, 3, motion): the shifts of each, or of all copies of one together, and then a lattice's stretch."""
    if cell is None:
        return np.eye(3 * len(solids)).reshape(len(solids), 3, 3 * len(solids))
    own = np.kron(np.eye(max(cell.originals) + 1)[list(cell.originals), None], np.eye(3))
    origins = np.array([solid.origin for solid in solids])
    own[:, :2] *= ~((abs((2 * cell.fractions(origins) + 0.5) % 1 - 0.5) < 1e-9) & np.isin((0, 1), cell.planes))[
        ..., None
    ]
    stretches = np.kron(np.eye(3, 2), origins[:, None, :2] / cell.radius)
    return np.concatenate([own, stretches * ([1, 0, 0, 1] if cell.planes else 1)], axis=2)


def _lie_along(contacts: list[Contact], planes: list[int]) -> Array:
    """(contact, 1, plane): whether its normal lies in the plane."""
    return abs(np.reshape([contact.normal for contact in contacts], (-1, 1, 3))[..., planes]) < 0.5


def _in_frame(solid: Solid, mirrors: Mirrors, tolerance: float) -> Solid:
    """What all but lies in the mirror planes, or along them, is put there."""
    origin, axes = mirrors.local(np.array(solid.origin)), np.array(solid.axes) @ np.transpose(mirrors.axes)
    origin[[axis for axis in mirrors.planes if abs(origin[axis]) < tolerance]] = 0
    if ((abs(axes) < 2e-5) & (abs(axes) > 1e-14)).any():
        left, _, right = np.linalg.svd(np.where(abs(axes) < 2e-5, 0, axes))
        axes = left @ right
    x, y, z = map(tuple, axes.tolist())
    return replace(solid, origin=tuple(origin.tolist()), axes=(x, y, z))


def _poles_and_seam(solid: Solid, contacts: list[Contact], planes: tuple[int, ...]) -> tuple[Array, Array]:
    """The seam goes on a line of contact, or behind a mirror plane, or else on top."""
    origin, axis = np.array(solid.origin), np.array(solid.axes[2])
    if sphere := as_sphere(solid.form):
        origin = origin + np.array(sphere[0]) @ solid.axes
    through = [np.eye(3)[plane] for plane in planes if abs(origin[plane]) < 1e-9]
    if sphere:
        normals = [contact.normal for contact in contacts if contact.kind == POINT]
        choices = [*normals, *np.eye(3)[::-1]]
        fitting = (choice for choice in choices if all(abs(choice @ normal) % (1 - 1e-9) < 1e-8 for normal in through))
        axis = next(fitting)
    lines = [contact.point - origin for contact in contacts if contact.kind == LINE]
    behind = [-normal for normal in through if abs(normal @ axis) < 1e-9]
    upright = Z if abs(axis[2]) < 0.9 else -X
    return axis, next(iter(behind + lines), upright)
