"""Find the curved triangle that holds a point, and the point's reference coordinates in it."""

import numpy as np

from hdgnano.arrays import Array, batches, cross
from hdgnano.plane.mesh import triangle
from hdgnano.plane.mesh.mesh import MAP_DEGREE, Mesh
from hdgnano.regions import OUTSIDE


def locate(mesh: Mesh, points: Array) -> tuple[Array, Array]:
    """(triangle or OUTSIDE, reference point) for each point.

    A point on an interface goes to the region with the lower index, so the background comes first.
    """
    elements, reference = np.full(len(points), OUTSIDE), np.zeros(len(points), dtype=complex)
    if not len(points):
        return elements, reference
    x, y = mesh.nodes.real, mesh.nodes.imag
    margin = 0.02 * (np.ptp(x, axis=1) + np.ptp(y, axis=1))
    left, right, low, high = x.min(1) - margin, x.max(1) + margin, y.min(1) - margin, y.max(1) + margin
    for part in batches(len(points), min(2**22 // len(mesh), 2048)):
        px, py = points[part, None].real, points[part, None].imag
        point, element = np.nonzero((px >= left) & (px <= right) & (py >= low) & (py <= high))
        found, inside = _invert_maps(mesh.nodes[element], points[part][point])
        best_last = np.flatnonzero(inside)[np.argsort(-mesh.regions[element[inside]], kind="stable")]
        elements[part.start + point[best_last]] = element[best_last]
        reference[part.start + point[best_last]] = found[best_last]
    return elements, reference


def _invert_maps(nodes: Array, targets: Array) -> tuple[Array, Array]:
    """Newton's method for each pair of a triangle and a point: (reference point, whether it is inside)."""
    lattice = triangle.lattice(MAP_DEGREE)
    relative, targets = nodes - nodes[:, :1], targets - nodes[:, 0]
    maps = np.stack([relative, *(relative @ matrix.T for matrix in triangle.differentiation(MAP_DEGREE, lattice))], 1)
    maps = maps @ triangle.nodal_to_modal(MAP_DEGREE).T
    reference = lattice[abs(relative - targets[:, None]).argmin(axis=1)]
    active, converged = np.arange(len(targets)), np.zeros(len(targets), dtype=bool)
    for _ in range(25):
        position, along, up = np.einsum("pkm,pm->kp", maps[active], triangle.basis(MAP_DEGREE, reference[active]))
        miss = targets[active] - position
        with np.errstate(divide="ignore", invalid="ignore"):
            step = np.nan_to_num((cross(miss, up) + 1j * cross(along, miss)) / cross(along, up))
        # The polynomial map means nothing far outside its triangle.
        moved = reference[active] + step
        moved = np.clip(moved.real, -0.2, 1.2) + 1j * np.clip(moved.imag, -0.2, 1.2)
        moved -= np.maximum(moved.real + moved.imag - 1.2, 0) * (0.5 + 0.5j)
        converged[active] = abs(step) < 1e-8
        stuck = abs(moved - reference[active]) < 1e-3 * abs(step)
        reference[active] = moved
        active = active[~converged[active] & ~stuck]
        if not len(active):
            break
    return reference, converged & (triangle.barycentric(reference).min(axis=-1) > -1e-7)
