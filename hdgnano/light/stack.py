"""The exact field of a plane wave in flat layers, with longitudinal waves and responding surfaces.

Each wave has its amplitude at the face that it leaves, so that none overflows in a thick layer. The faces are
eliminated one after another, so the cost is linear in their number.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hdgnano.arrays import Array
from hdgnano.hdg.constitutive import Primitives, physical_fields
from hdgnano.hdg.media import MASS, STIFFNESS, Media
from hdgnano.light.plane_waves import PlaneWaves, packed
from hdgnano.physics.materials import Material, decaying_root, surface_between
from hdgnano.regions import BACKGROUND, Layer
from hdgnano.units import wave_number

TRANSMITTED = 2  # the place of that wave, after the incoming and the reflected one
_GRAZING = 1e-7  # the least vertical wave number over k: at zero a layer's two waves would coincide
_E_X, _E_Y, _E_Z, _H_X, _H_Y, _J_Z, _PSI = 0, 1, 2, 3, 4, 8, 10  # places among the amplitudes, which ψ follows here


class _Wave(NamedTuple):
    slab: int
    is_longitudinal: bool
    direction: int  # 1 upwards


class Stack:
    """`layers` run downwards from height 0, under the background."""

    def __init__(self, materials: tuple[Material, ...], layers: Sequence[Layer]) -> None:
        self.media = Media(materials)
        self.slabs = [Layer(BACKGROUND, np.inf, 0.0, transmits=True), *layers]

    def half_space(self, omega: Array, is_below: bool) -> tuple[Array, Array]:
        """(its refractive index, whether the light that enters it reaches the far field)."""
        slab = self.slabs[-1 if is_below else 0]
        index = np.sqrt(self.media.permittivity(slab.region, omega) + 0j).real
        return index, (index > 0) & slab.transmits

    def entering(self, omega: Array, along: Array, is_te: bool, depth: float) -> Array:
        """The power of a wave in the substrate at this depth, over what reciprocity without its loss would give."""
        permittivity, k = self.media.permittivity(self.slabs[-1].region, omega) + 0j, wave_number(omega)
        if not permittivity.imag.any():
            return np.ones(along.shape)
        clear = np.sqrt(permittivity).real ** 2
        lossy, lossless = (decaying_root(epsilon * k**2 - along**2) for epsilon in (permittivity, clear))
        admittance = lossy if is_te else lossy / permittivity
        factor = (1 / admittance).real * lossless.real / (1 if is_te else abs(permittivity))
        return np.asarray(factor * np.exp(-2 * lossy.imag * depth))

    def lit(self, omega: Array, along: Array, is_te: bool, from_below: bool) -> PlaneWaves:
        """The light that an incoming wave with |E| = 1 makes, for each frequency with its wave number along x.

        `along` may have a second axis, which is then flattened into the cases.

        The first three waves are the incoming, the reflected and the transmitted one. At the first face that it
        meets, the incoming wave is that of `PlaneWaves.uniform`.
        """
        waves, along = self._waves(is_te, from_below), along[:, None] if along.ndim == 1 else along
        unit_waves = [self._unit(wave, omega, along, is_te) for wave in waves]
        upwards, amplitudes = (np.stack(parts, axis=1) for parts in zip(*unit_waves))
        omega, along = np.repeat(omega, along.shape[1]), along.ravel()
        heights, slabs = np.array([self._start(wave) for wave in waves]), np.array([wave.slab for wave in waves])

        def conditions(upper: int, chosen: Array) -> Array:
            """(case, condition, wave) at the face under that slab, for the chosen waves."""
            meeting, sides = [waves[number] for number in chosen], np.where(slabs[chosen] == upper, 1, -1)
            on_face = sides * np.exp(1j * upwards[:, chosen] * (self.slabs[upper].bottom - heights[chosen]))
            continuous = self._with_surface(upper, meeting, amplitudes[:, chosen], omega, along)
            rows = on_face[:, None] * np.stack(self._conditions(upper, meeting, continuous, is_te), axis=1)
            return rows / abs(rows).max(axis=2, keepdims=True)

        is_onward = np.array([wave.direction for wave in waves]) == waves[0].direction
        strengths = _strengths(conditions, slabs, is_onward, len(omega))
        regions = np.array([self.slabs[wave.slab].region for wave in waves])
        return PlaneWaves(along, upwards, amplitudes[..., :_PSI] * strengths[..., None], heights, regions)

    def _is_fluid(self, slab: int, is_te: bool) -> bool:
        return self.media.materials[self.slabs[slab].region].is_nonlocal and not is_te

    def _waves(self, is_te: bool, from_below: bool) -> list[_Wave]:
        last = len(self.slabs) - 1
        near, far, onwards = (last, 0, 1) if from_below else (0, last, -1)
        waves = [_Wave(near, False, onwards), _Wave(near, False, -onwards), _Wave(far, False, onwards)]
        waves += [_Wave(slab, False, direction) for slab in range(1, last) for direction in (1, -1)]
        for slab in range(1, last + 1):
            if self._is_fluid(slab, is_te):
                waves += [_Wave(slab, True, direction) for direction in ((-1,) if slab == last else (1, -1))]
        return waves

    def _start(self, wave: _Wave) -> float:
        slab = self.slabs[wave.slab]
        leaving, reached = (slab.bottom, slab.top) if wave.direction > 0 else (slab.top, slab.bottom)
        return leaving if np.isfinite(leaving) else reached

    def _unit(self, wave: _Wave, omega: Array, along: Array, is_te: bool) -> tuple[Array, Array]:
        """(the vertical wave number, the (case, 11) fields and ψ) of one wave, for `along` (frequency, n)."""
        region, k = self.slabs[wave.slab].region, wave_number(omega)
        permittivity = self.media.permittivity(region, omega)
        square = permittivity * k**2
        if wave.is_longitudinal:
            terms = Media((self.media.materials[region],)).coefficients(omega)[:, 0]
            square = -terms[:, MASS.start + 1] / terms[:, STIFFNESS.start + 1]
        upwards = wave.direction * vertical_wave_number(square[:, None], along, k[:, None])
        parts = np.stack([np.ones(along.shape), along, upwards], axis=-1)
        if wave.is_longitudinal:
            parts *= (k[:, None] / (abs(along) + abs(upwards)))[..., None]
        return upwards.ravel(), (parts @ self._fields_by_part(wave, omega, is_te)).reshape(-1, _PSI + 1)

    def _fields_by_part(self, wave: _Wave, omega: Array, is_te: bool) -> Array:
        """(frequency, part, 11). A wave's fields are a constant part, and one for each of its two wave numbers."""
        region, k = self.slabs[wave.slab].region, wave_number(omega)[:, None, None]
        permittivity = self.media.permittivity(region, omega)[:, None, None] + 0j
        one = np.ones((len(omega), 1, 1), dtype=complex) * [[1], [0], [0]]
        vector, normal = np.ones(k.shape) * [[0, 0, 0], [1, 0, 0], [0, 0, 1]], np.array([0, 1, 0])
        if wave.is_longitudinal:
            primitives = Primitives(0 * vector, 0 * vector, one[..., 0], 1j * vector)
        elif is_te:
            curl = -1j * k * permittivity * one * normal
            primitives = Primitives(np.cross(vector, normal) / k, curl, 0 * one[..., 0], 0 * vector)
        else:
            magnetic = -np.sqrt(permittivity) * normal
            primitives = Primitives(one * magnetic, 1j * np.cross(vector, magnetic), 0 * one[..., 0], 0 * vector)
        return np.dstack([packed(physical_fields(self.media, region, omega[:, None], primitives)), primitives.psi])

    def _with_surface(self, upper: int, waves: list[_Wave], amplitudes: Array, omega: Array, along: Array) -> Array:
        """The amplitudes plus each side's share of the jumps at a responding surface under slab `upper`."""
        above, below = (self.media.materials[slab.region] for slab in self.slabs[upper : upper + 2])
        response = surface_between(below, above) or surface_between(above, below)
        if not response:
            return amplitudes
        normal = 1 if below.surface else -1
        permittivity = np.column_stack([self.media.permittivity(self.slabs[wave.slab].region, omega) for wave in waves])
        sheet = 1j * normal * (wave_number(omega) * response.parallel(omega))[:, None] * permittivity
        continuous = amplitudes.copy()
        continuous[..., _E_X] += 1j * normal * (along * response.perp(omega))[:, None] * amplitudes[..., _E_Z]
        continuous[..., _H_X] -= sheet * amplitudes[..., _E_Y]
        continuous[..., _H_Y] += sheet * amplitudes[..., _E_X]
        return continuous

    def _conditions(self, upper: int, waves: list[_Wave], amplitudes: Array, is_te: bool) -> list[Array]:
        """(case, wave) each: what is continuous across the face under slab `upper`."""
        conditions = [amplitudes[..., place] for place in ((_E_Y, _H_X) if is_te else (_E_X, _H_Y))]
        fluids = [slab for slab in (upper, upper + 1) if self._is_fluid(slab, is_te)]
        if fluids:  # against anything but another fluid, the current stops at a hard wall
            conditions.append(amplitudes[..., _J_Z] * np.isin([wave.slab for wave in waves], fluids))
        if len(fluids) == 2:
            conditions.append(amplitudes[..., _PSI])
        return conditions


def vertical_wave_number(square: Array, along: Array, k: Array) -> Array:
    """Of the rising wave whose whole wave number has that `square`. `k` is that of the vacuum.

    At a real frequency, a travelling wave is continued from a real `along` to one just above the real axis.
    """
    upwards, least = decaying_root(square - along**2), _GRAZING * k
    if np.iscomplexobj(along) and np.isrealobj(k):
        upwards = np.where((square.imag >= 0) & (upwards.real < -upwards.imag), -upwards, upwards)
    return np.where(abs(upwards) < least, least, upwards)


def _strengths(conditions: Callable[[int, Array], Array], slabs: Array, is_onward: Array, cases: int) -> Array:
    """(case, wave), for an incoming first wave of strength 1.

    From the far side on, each face gives the waves that leave it in terms of those that reach it from the near side.
    """
    order = list(range(slabs.max() + 1))[:: -1 if slabs[0] else 1]
    onward, back = ({slab: np.flatnonzero((slabs == slab) & way) for slab in order} for way in (is_onward, ~is_onward))
    reflection, steps = np.zeros((cases, 0, len(onward[order[-1]]))), []
    for far, near in pairwise(order[::-1]):
        groups = onward[near], back[near], onward[far], back[far]
        matrix = conditions(min(near, far), np.concatenate(groups))
        ends = np.cumsum([len(group) for group in groups[:-1]])
        arriving, reflected, passed, returning = np.split(matrix, ends, axis=2)
        leaving = np.linalg.solve(np.concatenate([reflected, passed + returning @ reflection], axis=2), -arriving)
        reflection = leaving[:, : len(back[near])]
        steps.append((onward[near], np.concatenate(groups[1:3]), leaving))
    strengths = np.ones((cases, len(slabs)), dtype=complex)
    for given, found, leaving in reversed(steps):
        strengths[:, found] = (leaving @ strengths[:, given, None])[..., 0]
    return strengths
