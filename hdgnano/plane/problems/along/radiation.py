"""The light that one wave number q sends into the far field. Powers are per length, and not yet over the source's."""

import numpy as np

from hdgnano.arrays import Array
from hdgnano.case.model import Case
from hdgnano.light import directions
from hdgnano.light.axial_parts import across_wires
from hdgnano.light.cone import TiltedBeam, as_tm_and_te, bearing, turned_about_height
from hdgnano.light.directions import Directions
from hdgnano.light.optical_theorem import reversed_beams
from hdgnano.light.plane_waves import PlaneWaves
from hdgnano.light.sheet import Sheet
from hdgnano.light.stack import Stack
from hdgnano.plane.dtn.cylinder import CylinderPort
from hdgnano.units import wave_number

_BOTH = (False, True)  # p and s
_DRAFT_ANGLES = np.array([1, 3, 5]) * np.pi / 12


def as_amplitudes(port: CylinderPort, omega: Array, q: Array, far: Array) -> Array:
    """From (pair, drive, H_z or E_z, angle) to the TM and TE amplitudes whose squares are the power per radian."""
    k, square = wave_number(omega), port.square(omega)
    factors = np.column_stack([np.ones(len(k)), -1j * np.sqrt(square) / k])
    return far * (factors * np.sqrt(k / across_wires(square, q))[:, None])[:, None, :, None]


class Radiation:
    """On layers, by reciprocity: the overlap of a `Sheet` with the layers' own waves from each direction of the cone.

    `size` is that of all that radiates, and `depth` how far the shapes reach into the substrate. With a mirror, the
    field has one parity, and both sides of the cone get the same power.
    """

    def __init__(self, case: Case, size: float, depth: float, is_mirrored: bool) -> None:
        self.case, self.stack = case, Stack(case.materials, case.layers)
        self._size, self._depth, self._is_mirrored = size, depth, is_mirrored

    def power(self, sheet: Sheet, omega: Array, q: Array, is_below: bool, is_draft: bool) -> tuple[Array, Array]:
        """(that into a half-space, the part of it within the aperture)."""
        case, stack = self.case, self.stack
        if not directions.cone(stack, omega, is_below, q)[1].any():
            return np.zeros(len(omega)), np.zeros(len(omega))
        if is_draft:
            panels = directions.evenly(stack, omega, is_below, _BOTH, _DRAFT_ANGLES, q)
        else:
            panels = directions.adapted(stack, omega, is_below, _BOTH, case.aperture, self._size, case.tolerance, q)
        sides = [panels] if self._is_mirrored else [panels, panels._replace(angles=-panels.angles)]
        squares = sum((abs(self._amplitudes(sheet, omega, q, is_below, side)) ** 2).sum(axis=(1, 2)) for side in sides)
        power = 2 / len(sides) * panels.weights * squares
        parallel = panels.waves[0].along.reshape(power.shape) / wave_number(omega[panels.rows, None])
        collected = power * (parallel < (case.aperture or 0))
        return np.bincount(panels.rows, power.sum(1), len(omega)), np.bincount(
            panels.rows, collected.sum(1), len(omega)
        )

    def sampled(self, sheet: Sheet, omega: Array, q: Array, angles: Array) -> Array:
        """(pair, TM or TE, up or down, angle) for one drive, at angles from the poles towards +x."""
        samples = np.zeros((len(omega), 2, 2, len(angles)), dtype=np.complex64)
        for side, is_below in enumerate((False, True)):
            index, is_open = directions.cone(self.stack, omega, is_below, q)
            if is_open.any():
                panels = directions.evenly(self.stack, omega, is_below, _BOTH, angles, q)
                p, s = self._amplitudes(sheet, omega, q, is_below, panels)[:, 0].swapaxes(0, 1)
                kappa = (index * wave_number(omega))[panels.rows, None]
                travel = kappa * np.sin(angles), (-1 if is_below else 1) * kappa * np.cos(angles), q[panels.rows, None]
                # The s wave that comes in has E against that of the one that leaves, and the p wave along it.
                samples[panels.rows, :, side] = np.stack(as_tm_and_te(p, -s, *travel), axis=1)
        return samples

    def with_reversed_beams(self, sheet: Sheet, omega: Array, beam: TiltedBeam) -> Array:
        """The optical theorem: the overlap with the reflected and the transmitted beam, each sent back."""
        total = np.zeros(len(omega), dtype=complex)
        for part, share in zip(beam.parts, beam.strengths):

            def in_frame(waves: PlaneWaves, is_te: bool = part.is_te) -> PlaneWaves:
                return waves.for_wires(is_te)

            bare = part.bare(omega)
            beams = reversed_beams(self.stack, omega, bare, part.is_te, part.from_below, self._depth, in_frame)
            for rows, back, strength in beams:
                total[rows] += share * strength * sheet.overlap(rows, beam.turned(back))[:, 0, 0]
        return total

    def _amplitudes(self, sheet: Sheet, omega: Array, q: Array, is_below: bool, panels: Directions) -> Array:
        """(panel, drive, p or s, point), whose squares are the power per radian."""
        kappa = (directions.cone(self.stack, omega, is_below, q)[0] * wave_number(omega))[panels.rows, None]
        cases, axial = (np.repeat(values[panels.rows], panels.angles.shape[1]) for values in (omega, q))
        turn, parts = bearing(-(kappa * np.sin(panels.angles)).ravel(), -axial), []
        for is_te, waves in zip(_BOTH, panels.waves):
            seen = -sheet.overlap(panels.rows, turned_about_height(waves.for_wires(is_te), *turn))
            if is_below:
                factor = self.stack.entering(cases, waves.along, is_te, self._depth)
                seen *= np.sqrt(factor).reshape(len(panels.rows), 1, -1)
            parts.append(seen)
        factor = np.exp(0.25j * np.pi) / np.sqrt(8 * np.pi * wave_number(omega[panels.rows]))
        return np.stack(parts, axis=2) * factor[:, None, None, None]
