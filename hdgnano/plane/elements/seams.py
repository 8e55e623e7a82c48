"""Where a shape interrupts the responding face of a layer.

The contour around the shapes cuts that face at a point, the seam. The face is part of the zone, so its terms add
to the contour's fluxes: in a solution through their rows, and in a known field as d⊥⟦E⊥⟧ at the seam.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from hdgnano.arrays import Array
from hdgnano.hdg.axial import axial_of, coefficient_at
from hdgnano.hdg.media import MASS
from hdgnano.hdg.system import Coupling
from hdgnano.plane.elements.space import TriangleSpace
from hdgnano.units import from_wave_number


class SeamPoint(NamedTuple):
    """A known field adds factor · direction·(−ikE), taken at `place` in `region`, times `row` to the fluxes."""

    place: complex
    region: int
    direction: Array
    row: Any  # on the skeleton
    factor: Callable[[Array], Array]


class CutFace(NamedTuple):
    """A face with seams. `element` is one of its metal's triangles."""

    element: int
    points: list[SeamPoint]
    couplings: list[Coupling]


class SurfacedSpace(TriangleSpace):
    cut_faces: tuple[CutFace, ...] = ()


class Seams:
    """What the faces within `zone` add to a contour whose traces are `unknowns`. Mostly that is nothing.

    Each of `rows` is part of the flux of one of the `traces`, and has the coefficient of one of the `terms`.
    """

    def __init__(self, space: TriangleSpace, zone: Array, unknowns: Array, values_per_point: int) -> None:
        faces = [face for face in space.cut_faces if zone[face.element]] if isinstance(space, SurfacedSpace) else []
        self._points = [point for face in faces for point in face.points]
        self._couplings = [coupling for face in faces for coupling in face.couplings]
        self.places = np.array([point.place for point in self._points], dtype=complex)
        self.regions = np.array([point.region for point in self._points], dtype=int)
        to_fluxes = np.zeros((len(unknowns), len(self._points), values_per_point))
        for number, point in enumerate(self._points):
            to_fluxes[:, number, :3] = np.outer(point.row.toarray()[0, unknowns].real, point.direction)
        self.to_fluxes = sparse.csr_array(to_fluxes.reshape(len(unknowns), len(self._points) * values_per_point))

        # A seam lies far from the PML, so these rows are real.
        blocks = [sparse.csr_array(coupling.matrix)[unknowns].real for coupling in self._couplings]
        rows = sparse.vstack([sparse.csr_array((0, space.skeleton_size)), *blocks], format="csr")
        filled = np.flatnonzero(abs(rows).sum(axis=1))
        self.rows = rows[filled]
        self.rows.resize((len(filled), space.size))
        self.terms, self.traces = np.divmod(filled, max(len(unknowns), 1))
        self.elements = np.array([face.element for face in faces for _ in face.couplings], dtype=int)[self.terms]

    def coefficients(self, volume: Array) -> Array:
        """(frequency, row), from the coefficients of the triangles, whose mass is −k² since h is H."""
        if not self._couplings:
            return np.zeros((len(volume), 0))
        omega = from_wave_number(np.sqrt(-volume[:, 0, MASS.start].real))
        q = axial_of(volume)
        return np.column_stack([coefficient_at(coupling, omega, q) for coupling in self._couplings])[:, self.terms]

    def factors(self, omega: Array) -> Array:
        """(frequency, point)."""
        return np.column_stack([np.zeros((len(omega), 0)), *(point.factor(omega) for point in self._points)])
