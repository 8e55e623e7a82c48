"""A source that enters as a jump on the contour of its zone.

Over a spectrum its traces and fluxes there span only a few dimensions. So they are held as coordinates in such a basis,
which a few faces tell at any frequency (the empirical interpolation of Barrault, Maday, Nguyen and Patera, 2004).
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from hdgnano.arrays import Array, batches, real_times, spread
from hdgnano.hdg.media import PENALTY, STIFFNESS
from hdgnano.machine import ranks
from hdgnano.solid.elements.contour import Contour
from hdgnano.solid.problems.drives import Drives
from hdgnano.solid.problems.light import Light
from hdgnano.units import wave_number

_FIRST_TRAINING, _MORE_TRAINING = 8, 4  # frequencies
_CHECKED = 50  # frequencies
_DROPPED = 1e-11  # the curl of a small scatterer's H takes many of its digits
_MISSED = 1e-8
_SPARE_SIDES = 6


class Inlet:
    """The part of the light with these `signs`, as its `drives`.

    `bases` holds that of the traces and that of the fluxes over −ik. `Weights.incident` ends with their coordinates.
    """

    def __init__(self, contour: Contour, light: Light, signs: Array, drives: Drives, omega: Array) -> None:
        self.contour, self.light, self.zone, self._signs, self._drives = contour, light, light.zone, signs, drives
        checked = omega[spread(len(omega), _CHECKED)]
        self.bases, self._sides, self._solvers = ranks.from_first(lambda: self._trained(checked))
        self._regions, (traces, fluxes) = np.unique(contour.regions), self.bases
        of_unknown = np.repeat(contour.regions, len(traces) // len(contour.regions))
        by_region = np.hstack([traces * (of_unknown == region)[:, None] for region in self._regions])
        factors = list(zip((by_region, traces, fluxes), (*contour.rows, contour.traces / ranks.parts())))
        ends = np.cumsum([basis.shape[1] for basis, _ in factors])

        def tap(vectors: Array) -> Array:
            return np.concatenate([basis.T @ (rows @ vectors) for basis, rows in factors])

        def load(amplitudes: Array) -> Array:
            parts = zip(factors, np.split(amplitudes, ends[:-1]))
            return np.asarray(sum(rows.T @ (basis @ part) for (basis, rows), part in parts))

        self.rows: Any = LinearOperator((ends[-1], contour.space.size), tap, load, tap, float, load)
        self.own = sparse.csr_array(contour.traces.T @ sparse.csr_array(traces))  # from coordinates to a vector

    def coordinates(self, incident: Array) -> tuple[Array, Array]:
        """(…, coordinate) each, of the traces and of the fluxes."""
        first, second = (basis.shape[1] for basis in self.bases)
        return incident[..., -first - second : -second], incident[..., -second:]

    def scattered(self, vectors: Array, incident: Array) -> Array:
        return vectors - self.own @ self.coordinates(incident)[0].T

    def drive(self, omega: Array, volume: Array) -> tuple[Array, Array]:
        traces, fluxes = (solver @ given for solver, given in zip(self._solvers, self._given(omega, self._sides)))
        traces, fluxes = (part.reshape(len(part), -1, len(omega)).transpose(2, 1, 0) for part in (traces, fluxes))
        factors = [*volume[:, self._regions, STIFFNESS.start].T, volume[:, 0, PENALTY.start]]
        amplitudes = [
            *(factor[:, None, None] * traces for factor in factors),
            -1j * wave_number(omega)[:, None, None] * fluxes,
        ]
        return np.concatenate([traces, fluxes], axis=2), np.concatenate(amplitudes, axis=2)

    def _given(self, omega: Array, sides: Array) -> Array:
        """(trace or flux, side·function, drive·frequency)."""
        points, found = self.contour.faces.points[sides], []
        regions = np.repeat(self.contour.regions[sides], points.shape[1])
        for group, strength in zip(self._drives.groups, self._drives.strengths):
            for part in batches(len(omega), 2**17 // len(regions)):
                fields = self.light.part(omega[part], group, strength * self._signs, points.reshape(-1, 3), regions)
                electric, magnetic = (field.transpose(1, 2, 0).reshape(*points.shape, -1) for field in fields)
                found.append(self.contour.project(electric, magnetic, sides))
        return np.concatenate(found, axis=3).reshape(2, -1, len(self._drives.groups) * len(omega))

    def _trained(self, omega: Array) -> tuple[list[Array], Array, list[Array]]:
        """(the bases, the sides that tell their coordinates, the matrices from those sides to these)."""
        from scipy.linalg import qr

        everywhere, width = np.arange(len(self.contour.sides)), 2 * self.contour.space.face_size
        wanted, known = spread(len(omega), _FIRST_TRAINING), list[Array]()
        samples = np.zeros((2, len(everywhere) * width, 0))
        while len(wanted):
            samples = np.concatenate([samples, _normalized(self._given(omega[wanted], everywhere)).view(float)], axis=2)
            known.append(wanted)
            decompositions = (np.linalg.svd(kind, full_matrices=False) for kind in samples)
            bases = [vectors[:, : max((sizes > _DROPPED).sum(), 1)] for vectors, sizes, _ in decompositions]
            telling = [qr(basis.T, mode="r", pivoting=True)[1][: basis.shape[1]] // width for basis in bases]
            sides = np.unique(np.concatenate([*telling, spread(len(everywhere), _SPARE_SIDES)]))
            seen = [basis.reshape(len(everywhere), width, -1)[sides].reshape(-1, basis.shape[1]) for basis in bases]
            solvers = [np.linalg.pinv(part) for part in seen]
            others = np.setdiff1d(np.arange(len(omega)), np.concatenate(known))
            if not len(others):
                break
            given = _normalized(self._given(omega[others], sides))
            misses = [
                abs(values - real_times(part, real_times(solver, values))).max(axis=0)
                for part, solver, values in zip(seen, solvers, given)
            ]
            missed = others[np.reshape(misses, (-1, len(others))).max(axis=0) > _MISSED]
            wanted = missed[spread(len(missed), _MORE_TRAINING)]
        return bases, sides, solvers


def _normalized(values: Array) -> Array:
    return np.ascontiguousarray(values / np.maximum(np.linalg.norm(values, axis=1, keepdims=True), 1e-300))
