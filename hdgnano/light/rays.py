"""The plane waves of a source that add up as powers: polarisations, and the nodes of a quadrature over directions.

A mean power depends on the light only through its correlations among the shapes and the probes. So the quadrature that
gets those right needs no solve to be chosen.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache
from itertools import count, pairwise
from typing import NamedTuple

import numpy as np

from hdgnano.arrays import Array, spread
from hdgnano.case.model import Case
from hdgnano.errors import InputError
from hdgnano.hdg.media import Media
from hdgnano.legendre import line_quadrature
from hdgnano.light.exterior import slab_at, slabs_of
from hdgnano.light.plane_waves import PlaneWaves
from hdgnano.light.stack import Stack
from hdgnano.physics.sources import PlaneWave
from hdgnano.regions import BACKGROUND
from hdgnano.units import wave_number

_MOST_ANGLES, _MOST_RAYS = 41, 4000
_REFERENCE_ANGLES = 96  # on each panel of a ring
_JUDGED_FREQUENCIES = 40
_RING_SHARE = 0.1  # of the tolerance


class Ray(NamedTuple):
    angle: float
    azimuth: float
    parts: dict[bool, complex]  # the amplitudes of its polarisations, by whether they are TE

    @property
    def power(self) -> float:
        return sum(abs(part) ** 2 for part in self.parts.values())


class Rays(list[Ray]):
    """For shapes that reach the (point, 3) `points`. The first has |E| = 1, and the `total` of all divides powers.

    One azimuth stands for all about the axis of a particle. Its mean at a probe is then taken over the `turns`.
    """

    def __init__(self, case: Case, points: Array) -> None:
        assert isinstance(case.source, PlaneWave)
        self.case, self.source, self._media = case, case.source, Media(case.materials)
        self.stack = Stack(case.materials, case.layers) if case.layers else None
        self.from_below, self.turns = math.sin(self.source.angle) > 0, np.zeros(1)
        angles, weights, azimuths = np.array([self.source.angle]), np.ones(1), np.array([self.source.azimuth])
        if self.source.ring:
            self.center = _center(case, points)
            angles, weights, azimuths = self._directions(np.vstack([points, case.own_probe_points]))
            if case.geometry.axis:
                self.turns, azimuths = azimuths, np.zeros(1)
        super().__init__(
            Ray(angle, azimuth, {is_te: math.sqrt(weight / weights[0]) * part for is_te, part in parts.items()})
            for angle, weight in zip(angles.tolist(), weights.tolist())
            for azimuth in azimuths.tolist()
            for parts in self.source.independent_parts
        )
        self.total = sum(ray.power for ray in self)
        if len(self) > _MOST_RAYS:
            raise self._too_many("the shapes and the probes span too many wavelengths")

    def refractive_index(self, omega: Array) -> Array:
        """Of the medium that the light comes from."""
        return self.stack.half_space(omega, self.from_below)[0] if self.stack else self._media.index(BACKGROUND, omega)

    def part(self, omega: Array, group: int, is_te: bool) -> PlaneWaves:
        """One polarisation of a ray, before it is turned to its azimuth."""
        waves = self._unit(omega, self[group].angle, is_te)
        return replace(waves, amplitudes=self[group].parts[is_te] * waves.amplitudes)

    def whole(self, omega: Array, group: int) -> PlaneWaves:
        """The same with both polarisations. The waves of TE are the first of those of TM."""
        first, *others = (self.part(omega, group, is_te) for is_te in self[group].parts)
        for other in others:
            first.amplitudes[:, : len(other.regions)] += other.amplitudes
        return first

    def mean(self, function: Callable[[float, float], float]) -> float:
        """Of a function of the angle and the azimuth."""
        once = cache(function)
        return sum(ray.power * once(ray.angle, ray.azimuth) for ray in self) / self.total

    def _unit(self, omega: Array, angle: Array | float, is_te: bool) -> PlaneWaves:
        k, index = wave_number(omega), self.refractive_index(omega)
        if self.stack:
            return self.stack.lit(omega, index * k * np.cos(angle), is_te, self.from_below)
        return PlaneWaves.uniform(k, index, angle, is_te)

    def _directions(self, points: Array) -> tuple[Array, Array, Array]:
        """(angles, their weights, azimuths). The angle nearest to the source's own comes first."""
        assert self.source.ring
        omega, tolerance = self.case.omega, self.case.tolerance
        k = float((self.refractive_index(omega) * wave_number(omega)).max())
        if self.source.is_average:
            size = k * float(np.linalg.norm(points - self.center, axis=1).max())
            self.highest_multipole = max(_last_degree(size, tolerance * size / 3) + 1, 2)
            degree = 2 * self.highest_multipole if self.source.resolves_multipoles else 0
            degree = max(degree, _last_degree(2 * size, tolerance) + 2, 4)
            steps, weights = line_quadrature((degree // 2 + 1) | 1)  # an odd count has the level ray
            angles = np.arcsin(2 * steps - 1).round(15)
        else:
            width = float(np.hypot(*np.ptp(points[:, :2], axis=0)))
            widest = np.cos(np.clip(0, *self.source.ring))
            degree = max(_last_degree(k * width * widest, tolerance) + 2, 4)
            angles, weights = self._ring(np.linspace(points[:, 2].min(), points[:, 2].max(), 5), width)
        if len(angles) > _MOST_ANGLES:
            raise self._too_many("the shapes and the probes span too many wavelengths")
        order, turns = np.argsort(abs(angles - self.source.angle), kind="stable"), 4 * (degree // 4 + 1)
        return angles[order], weights[order], 2 * np.pi * np.arange(turns) / turns

    def _ring(self, heights: Array, width: float) -> tuple[Array, Array]:
        """The fewest nodes that give the correlations of the bare field."""
        exact = self._correlations(*self._ring_nodes(_REFERENCE_ANGLES), heights, width)
        allowed = _RING_SHARE * self.case.tolerance * abs(exact).max(axis=(1, 2, 3))
        for nodes in map(self._ring_nodes, range(1, _MOST_ANGLES + 1, 2)):
            if (abs(self._correlations(*nodes, heights, width) - exact).max(axis=(1, 2, 3)) <= allowed).all():
                return nodes
        raise self._too_many("the light changes too fast within this ring, as at a sharp resonance of the layers")

    def _ring_nodes(self, per_panel: int) -> tuple[Array, Array]:
        """The field has a branch point at a critical angle, towards which the nodes crowd quadratically."""
        assert self.source.ring
        (low, high), (steps, weights) = self.source.ring, line_quadrature(per_panel)
        critical = [angle for angle in self._critical_angles() if low < angle < high]
        if critical:
            starts, spans = np.repeat(critical, 2)[:, None], np.array([[low], [high]]) - critical[0]
            angles, weights = starts + spans * steps**2, abs(spans) * steps * weights
        else:
            angles = low + (high - low) * steps
        weights = (weights * np.cos(angles)).ravel()
        return angles.ravel(), weights / weights.sum()

    def _critical_angles(self) -> Iterator[float]:
        if self.stack:
            middle = np.array([np.median(self.case.omega)])
            (far,), (is_open,) = self.stack.half_space(middle, not self.from_below)
            if is_open and far < (near := self.refractive_index(middle)[0]):
                yield math.copysign(math.acos(far / near), self.source.angle)

    def _correlations(self, angles: Array, weights: Array, heights: Array, width: float) -> Array:
        """(frequency, level distance, ·, ·): the means of the products of two components of E at two heights."""
        omega = np.sort(self.case.omega)[spread(len(self.case.omega), _JUDGED_FREQUENCIES)]
        cases, slabs = (np.repeat(omega, len(angles)), np.tile(angles, len(omega))), slabs_of(self.case.layers)
        points, regions = np.outer(heights, [0, 0, 1]), np.array([slab_at(slabs, z).region for z in heights])
        waves = [self._unit(*cases, is_te) for is_te in (False, True)]
        electric = np.sum([wave.at(points, regions).E for wave in waves], axis=0).reshape(len(omega), len(angles), -1)
        phases = np.exp(1j * waves[0].along.reshape(len(omega), 1, -1) * np.array([[0], [width / 2], [width]]))
        return np.asarray((electric.mT[:, None] * (weights * phases)[:, :, None]) @ electric[:, None].conj())

    def _too_many(self, reason: str) -> InputError:
        remedy = "Narrow the ring, drop far probes, loosen numerics.tolerance, or sweep source.incidence instead."
        return InputError(f"source.incidence: needs too many directions: {reason}. {remedy}").within(
            self.case.origin.name
        )


def _last_degree(x: float, floor: float) -> int:
    """Beyond it, the partial waves of exp(ix cos θ) are below the floor."""
    terms = _partial_waves(x)
    return next(n for n, (last, term) in enumerate(pairwise(terms)) if term < min(floor, last))


def _partial_waves(x: float) -> Iterator[float]:
    """xⁿ/(2n − 1)!!, which bounds (2n + 1) jₙ(x)."""
    term = 1.0
    for n in count(1):
        yield term
        term *= min(x, 500) / (2 * n - 1)


def _center(case: Case, points: Array) -> Array:
    """In the case's frame: the world's origin if the box about the shapes holds it, and else the middle of that."""
    origin, low, high = case.frame.own_points(np.zeros(3)), points.min(axis=0), points.max(axis=0)
    return origin if ((low <= origin + 1e-9) & (origin - 1e-9 <= high)).all() else (low + high) / 2
