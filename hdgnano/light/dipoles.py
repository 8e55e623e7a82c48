"""The fields of dipoles in a uniform transparent medium."""

from dataclasses import dataclass

import numpy as np

from hdgnano.arrays import Array
from hdgnano.hdg.constitutive import FieldValues, Primitives
from hdgnano.legendre import line_quadrature
from hdgnano.light.azimuth import azimuthal_factors, azimuthal_norm, turned
from hdgnano.physics.sources import Dipole

_PANEL_POINTS = 12
_PANEL_PHASE = 9.0  # radians of cos mφ that one panel may span


@dataclass(frozen=True, eq=False)
class PointDipoleField:
    """Of the moment p/ε₀ at `position`, both (x, y, z), for each vacuum wave number `k` with its `index`."""

    k: Array
    index: Array
    position: Array
    moment: Array

    def at(self, points: Array, regions: Array) -> FieldValues:
        offsets = points - self.position
        with np.errstate(divide="ignore", invalid="ignore"):
            direct, outward, around = _kernels(self.index * self.k, np.linalg.norm(offsets, axis=-1))
            electric = direct[..., None] * self.moment + (outward * (offsets @ self.moment))[..., None] * offsets
            magnetic = -1j * (self.k[:, None] * around)[..., None] * np.cross(offsets, self.moment)
            nothing = np.zeros(electric.shape, dtype=complex)
            return FieldValues(electric / self.index[:, None, None] ** 2, magnetic, nothing, nothing[..., 0])


@dataclass(frozen=True, eq=False)
class LineDipoleField:
    """Of `physics.sources.Dipole`, with `position` (x, y, 0)."""

    k: Array
    index: Array
    position: Array
    angle: float
    is_te: bool

    def at(self, points: Array, regions: Array) -> FieldValues:
        dipole = Dipole(complex(*self.position[:2]), self.angle, "TE" if self.is_te else "TM")
        k, index = self.k[:, None], self.index[:, None]
        with np.errstate(divide="ignore", invalid="ignore"):
            field = Primitives.along_wire(*dipole.scalar(k, index, points[:, 0] + 1j * points[:, 1]))
            if self.is_te:
                return FieldValues(field.h, field.curl / (1j * k[..., None]), field.gradient, field.psi)
            return FieldValues(1j * field.curl / (k * index**2)[..., None], field.h, field.gradient, field.psi)


def dipole_pattern(k: Array, position: complex, moment: Array, m: int, is_odd: bool, places: Array) -> Array:
    """(k, point, 6): order m of εE and of H/(−ik₀), at the points ρ + iz.

    The dipole lies at azimuth 0. Its moment is along y for the odd family, and else in the plane xz. `k` holds
    wave numbers in the medium.
    """
    reach = np.sqrt(places.real * position.real)
    narrowest = float((abs(places - position) / np.maximum(reach, 1e-300)).min(initial=np.inf))
    azimuths, weights = _ring_quadrature(narrowest, m + 3 + float(abs(k).max() * reach.max(initial=0)))
    source = turned(np.tile([position.real, 0, position.imag], (len(azimuths), 1)), -azimuths)
    offsets = np.column_stack([places.real, 0 * places.real, places.imag])[:, None] - source  # as (ρ, φ, z)
    moments = turned(np.tile(moment, (len(azimuths), 1)), -azimuths)
    c, s = (factor * weights * 2 / azimuthal_norm(m) for factor in azimuthal_factors(m, is_odd, azimuths))
    electric, magnetic = np.column_stack([c, s, c]), np.column_stack([s, c, s])
    projected, crossed = (offsets * moments).sum(axis=-1, keepdims=True) * offsets, np.cross(offsets, moments)
    found = np.empty((len(k), len(places), 6), dtype=complex)
    for row, wave in enumerate(k):
        direct, outward, around = (kernel[0] for kernel in _kernels(np.array([wave]), np.linalg.norm(offsets, axis=-1)))
        found[row, :, :3] = direct @ (moments * electric) + (outward[:, None] @ (projected * electric))[:, 0]
        found[row, :, 3:] = (around[:, None] @ (crossed * magnetic))[:, 0]
    return found


def _kernels(k: Array, distance: Array) -> tuple[Array, Array, Array]:
    """(k, …) each: A, B and C in εE = Ap + B(p·R)R and H = −ik₀C R × p."""
    phase = 1j * k.reshape((-1,) + (1,) * distance.ndim) * distance
    green = np.exp(phase) / (4 * np.pi * distance**3)
    around, square = green * (phase - 1), green * phase**2
    return around - square, (square - 3 * around) / distance**2, around


def _ring_quadrature(narrowest: float, turns: float) -> tuple[Array, Array]:
    """Gauss panels over half a ring, which shrink towards azimuth 0, where it passes the dipole."""
    edges, widest = [0.0], _PANEL_PHASE / turns
    while edges[-1] < np.pi:
        edges.append(min(edges[-1] + min(max(narrowest, 1.5 * edges[-1]), widest), np.pi))
    t, weights = line_quadrature(_PANEL_POINTS)
    widths = np.diff(edges)[:, None]
    return (np.array(edges[:-1])[:, None] + widths * t).ravel(), (widths * weights).ravel()
