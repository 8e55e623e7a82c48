"""How large triangles may be, from the waves that they must carry."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from hdgnano.arrays import Array, spread
from hdgnano.case.model import MeshSettings
from hdgnano.geometry.mirror import Mirror
from hdgnano.physics.materials import Material
from hdgnano.plane.mesh.sizing.kinks import Mildness

TRAVELLING = 0.35  # a wave with Im k/|k| below this needs small triangles, one above it only boundary layers
_RINGING = TRAVELLING / 10  # below this a wave crosses a wire many times
_RESONANT_GAIN = 10, 1e6  # the least and the most
_STEEPEST_GRADING = 0.9  # with a steeper grading gmsh joins tiny edges to far vertices


@dataclass(frozen=True)
class Waves:
    """The wave numbers that one region carries over the sweep, in 1/nm."""

    transverse: tuple[complex, ...]
    longitudinal: tuple[complex, ...]
    is_transparent: bool
    is_layer: bool = False  # then rows of slivers carry its bulk plasmons, and its cells need not
    in_boundary_layer: bool = False  # likewise boundary layers, since they die near the surface

    @property
    def is_metal(self) -> bool:
        """Whether its permittivity is negative at some frequency."""
        return any(k.imag > k.real for k in self.transverse)

    @classmethod
    def in_material(cls, material: Material, omega: Array, has_pressure: bool) -> "Waves":
        def representative(k: Array) -> tuple[complex, ...]:
            travelling = np.where(k.imag < TRAVELLING * abs(k), abs(k), 0)
            extremes = [abs(k).argmax(), k.imag.argmin(), travelling.argmax()]
            return tuple(k[np.union1d(spread(len(k), 24), extremes)].tolist())

        longitudinal: tuple[complex, ...] = ()
        if has_pressure:
            # A bulk plasmon crosses the wire many times, and its phase errors add up.
            k = material.longitudinal_wave_number(omega)
            longitudinal = representative(k + 0.1 * k.real * (k.imag < _RINGING * abs(k)))
        return cls(representative(material.transverse_wave_number(omega)), longitudinal, material.is_transparent)


@dataclass(frozen=True)
class Sizing:
    """Sizes at which polynomials of `order` leave a relative error of about `accuracy`, times `scale`.

    `dipole` and `beam` (its distance from the axis) are sources whose own field the solver subtracts.
    `twins` gives, for each region, the first one of the same material; if empty, all count as different.
    `coarsening` multiplies the sizes that shapes ask for, and those of bulk plasmons, which hold a small share of the
    response; only its root if they ring. Those of light stay.
    `short_waves` gives, for each region, the plasmons that such a source can launch along its surface.
    """

    waves: tuple[Waves, ...]
    order: int
    accuracy: float
    scale: float = 1.0
    fixed: MeshSettings = MeshSettings()
    probes: tuple[complex, ...] = ()
    dipole: complex | None = None
    beam: float | None = None
    twins: tuple[int, ...] = ()
    short_waves: tuple[tuple[complex, ...], ...] = ()
    mildness: Mildness = Mildness()
    coarsening: float = 1.0

    @property
    def materials(self) -> Array:
        """For each region, a number that only regions of the same material share."""
        return np.array(self.twins or range(len(self.waves)))

    def launched_size(self, region: int, points: Array, nearest: float) -> Array:
        """The edges that the plasmons from a source allow on the region's surface, which is `nearest` to it."""
        k = np.array(self.short_waves[region] if self.short_waves and region >= 0 else [])
        if math.isinf(nearest):  # without a source they are guided modes, and as strong everywhere
            return np.full(len(points), (self.phase / abs(k)).min(initial=np.inf))
        faded = launch_decay(k, nearest)
        faded = faded + k.imag * np.maximum(self.distance_to_source(points) - nearest, 0)[:, None]
        is_alive = 2 * faded < -math.log(self.accuracy)
        spans = self.phase * np.exp(np.minimum(faded / (self.order + 1), 200)) / abs(k)
        return np.where(is_alive, spans, np.inf).min(axis=1, initial=np.inf)

    def distance_to_source(self, points: Array) -> Array:
        if self.dipole is not None:
            return abs(points - self.dipole)
        if self.beam is not None:
            return abs(points.real - self.beam)
        return np.full(np.shape(points), np.inf)

    @property
    def phase(self) -> float:
        """Radians of a wave that one triangle may span.

        The best polynomial misses exp(ix) on such a span by 2(phase/4)^(p+1)/(p+1)!, and cross sections
        by the square of that.
        """
        power = self.order + 1
        return self.scale * 4 * (math.sqrt(self.accuracy) * math.factorial(power) / 2) ** (1 / power)

    @property
    def relative_size(self) -> float:
        """The size of a triangle over the length on which a static field changes there."""
        return self.coarsening * self.scale * min(0.8, 2.1 * self.accuracy ** (1 / (2 * self.order + 2)))

    @property
    def grading(self) -> float:
        """How fast sizes may grow with distance. Where the user fixes them, every order gets the same mesh."""
        if self.fixed.size and self.fixed.surface_size:
            return 0.3
        plain = 0.85 * self.relative_size / self.coarsening
        return max(0.2, plain, min(plain * self.coarsening, _STEEPEST_GRADING))

    def thickness(self, region: int, depth: Array) -> Array:
        """How thick a triangle may be at this depth under the region's surface."""
        return self._span(self._all_waves(region), depth)

    def cell_size(self, region: int, depth: Array) -> Array:
        """How wide a triangle of an unstructured mesh may be at this depth under the region's surface."""
        waves = self.waves[region]
        longitudinal = () if waves.is_layer or waves.in_boundary_layer else waves.longitudinal
        if self.fixed.size is not None:
            size, bulk = self.fixed.size, _travelling(longitudinal)
            if len(bulk) and self.fixed.surface_size:  # bulk plasmons carry the surface's detail into the metal
                size = min(size, max(self.fixed.surface_size, 2 / abs(bulk).max()))
            return np.full(np.shape(depth), size * self.scale)
        bulk = _travelling(longitudinal)
        coarsened = bulk / np.where(bulk.imag < _RINGING * abs(bulk), math.sqrt(self.coarsening), self.coarsening)
        return self._span(np.concatenate([_travelling(waves.transverse), coarsened]), depth)

    def surface_cap(self, region: int) -> float:
        """The longest edge along a surface that the region's light allows."""
        return float(self._span(_travelling(self.waves[region].transverse), np.zeros(())))

    def has_bulk_plasmons(self, region: int) -> bool:
        return len(_travelling(self.waves[region].longitudinal)) > 0

    def bulk_range(self, region: int) -> float:
        """The depth at which the region's bulk plasmons have died."""
        return self._spent / max(float(_travelling(self.waves[region].longitudinal).imag.min()), 1e-300)

    def layer_depths(self, region: int, reach: float, deepest: float | None = None) -> list[float]:
        """The depths of the boundary layers that follow the region's evanescent waves until they have died.

        `reach` is the size of the scatterer, and the region is no deeper than that unless `deepest` says so.
        """
        deepest = deepest or reach
        k = self._all_waves(region)
        k, depths = k[k.imag > TRAVELLING * abs(k)], [0.0]
        if self.waves[region].in_boundary_layer:
            k = np.concatenate([k, _travelling(self.waves[region].longitudinal)])
        if self.fixed.layers is not None:
            first = float(self._span(np.array(self.waves[region].longitudinal), np.zeros(())))
            return [first * 2.5 ** (n - (self.fixed.layers - 1) // 2) for n in range(self.fixed.layers)]
        # The thinner a layer is against the wire, the less of the response it holds.
        weighted = k / np.clip((abs(k) * reach / 25) ** 0.25, 0.7, 1.5)
        weighted = np.where(k.imag < TRAVELLING * abs(k), k, weighted)  # a travelling wave is as strong further down
        spent = self._spent
        while (alive := k.imag * depths[-1] < spent).any() and depths[-1] < deepest:
            span = float(self._span(weighted[alive], np.array(depths[-1])))
            # Thickening the last layer a little is cheaper than adding another.
            left = 1.001 * spent / k[alive & (abs(k) >= 0.1 * abs(k[alive]).max())].imag.min() - depths[-1]
            depths.append(depths[-1] + (left if span < left < 1.3 * span else span))
        return [depth for depth in depths[1:] if depth < deepest]

    def folded(self, mirror: Mirror) -> "Sizing":
        """With the probes and the dipole on the side that is meshed."""
        dipole = None if self.dipole is None else complex(mirror.fold(np.array(self.dipole)))
        return replace(self, probes=tuple(mirror.fold(np.array(self.probes, dtype=complex)).tolist()), dipole=dipole)

    def for_order(self, order: int) -> "Sizing":
        """The sizing that another order should get, with a goal that rises with the order."""
        return replace(self, order=order, accuracy=self.accuracy * 0.3 ** max(order - self.order, 0))

    def for_point_values(self) -> "Sizing":
        """A cross section errs by the square of the field's error, but a probe by that error itself."""
        return replace(self, accuracy=min(self.accuracy, (20 * self.accuracy) ** 2))

    @property
    def _spent(self) -> float:
        """By how many factors of e a wave must fall before it needs no more resolving."""
        return 0.3 * math.log(1 / self.accuracy) - 2 * math.log(self.scale)

    def _all_waves(self, region: int) -> Array:
        return np.array(self.waves[region].transverse + self.waves[region].longitudinal)

    def _span(self, k: Array, depth: Array) -> Array:
        """A wave that has decayed matters less, so the span that it allows grows with depth."""
        growth = np.exp(np.minimum(k.imag * depth[..., None] / (self.order + 1), 200))
        return (self.phase * growth / np.maximum(abs(k), 1e-12)).min(axis=-1, initial=np.inf)


def launch_decay(k: Array, distance: float) -> Array:
    """By how many factors of e a source at this distance from a surface launches the plasmons k too weakly to matter.

    With x = 2k·distance, one of them takes x³·exp(−x) times the power that the surface would take without it, and more
    by its quality factor.
    """
    x = np.maximum(2 * k.real * distance, 3)
    gain = np.clip(2 * k.real / np.maximum(k.imag, 1e-300 + k.real / _RESONANT_GAIN[1]), *_RESONANT_GAIN)
    return np.maximum(x - np.log(gain * x**3), 0) / 2


@cache
def _travelling(waves: Sequence[complex]) -> Array:
    k = np.array(waves, dtype=complex)
    return k[k.imag < TRAVELLING * abs(k)]
