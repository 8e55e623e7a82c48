"""The waves exp(iqx) that bare layers guide: the poles of their response.

A mode is sought as w = q², and q is the root that fades along +x. A forward wave has Im w > 0. A backward wave, whose
phase runs against its energy, has Im w < 0 and so Re q < 0.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np

from hdgnano.arrays import Array, batches, spread
from hdgnano.physics.feibelman import SHORTEST_WAVE
from hdgnano.physics.materials import Material, away_from_zero, decaying_root, surface_between
from hdgnano.units import wave_number

MOST_FOLLOWED = 2000  # frequencies to which the modes of those that were searched are followed
_TRACE_OF_LOSS = 1e-9  # of |ε|; it tells which way a mode of lossless layers runs
_GRID_STEP = 0.3  # of ln w and of its angle, between the starts of Newton's method
_NUDGE = 1e-6  # of w, for a derivative
_NEWTON_STEPS, _CONTINUATION_STEPS = 14, 12
_CONVERGED = 1e-7
_LONGEST = 0.2  # of the light's wave number. Longer waves need no starts, since the response is linear in w there
_SHORTEST = 20.0  # 1/nm
_CONTRAST_STEP = 0.25  # of ln ε and ln(ε₁ + ε₂), between the frequencies that are searched
_FEWEST_SEARCHED, _MOST_SEARCHED = 12, 100  # frequencies
_SLOW_STARTS, _MOST_DAMPING = 120, 0.6  # the latter is Im w over Re w
_BATCH = 2**15


class Modes(NamedTuple):
    """Wave numbers in 1/nm, each with its frequency."""

    omega: Array
    q: Array


@dataclass(frozen=True)
class Guide:
    """`media` run from the upper half-space to the lower one, and `thicknesses` are those of all between."""

    media: tuple[Material, ...]
    thicknesses: tuple[float, ...]
    is_te: bool = False

    def troublesome_modes(self, omega: Array) -> Modes:
        """The backward waves, and the modes that are longer than the light above, as they are near their cut-off."""
        omega = np.unique(omega)
        searched = omega[self._telling(omega)]
        seeds = [self._roots(*starts) for starts in self._starts(searched)]
        at, w = (np.concatenate([np.zeros(0), *(roots[n] for roots in seeds)]) for n in range(2))
        at, w = self._troublesome(at, w + 0j)
        followed = omega[spread(len(omega), MOST_FOLLOWED)]
        if len(followed) > len(searched):  # a cut-off is sharp, and may lie between two of them
            place = np.searchsorted(searched, at)
            low, high = (searched[np.clip(place + step, 0, len(searched) - 1)] for step in (-1, 1))
            seed, row = np.nonzero((followed >= low[:, None]) & (followed <= high[:, None]))
            between, moved = self._roots(followed[row], w[seed])
            at, w = self._troublesome(np.concatenate([at, between]), np.concatenate([w, moved]))
        return Modes(at, decaying_root(w))

    def slowest(self, omega: Array, light: Array) -> Array:
        """At each frequency, the largest w of a mode that runs far and is slower than the `light`, given as w; or 0."""
        starts = light[:, None] * (1 + np.geomspace(1e-4, 3e4, _SLOW_STARTS) * (1 + 0.02j))
        w, is_found = self._newton(np.repeat(omega, _SLOW_STARTS), starts.ravel())
        w = np.where(is_found & (abs(w.imag) < _MOST_DAMPING * w.real), w, 0).reshape(starts.shape)
        return np.take_along_axis(w, w.real.argmax(axis=1)[:, None], 1)[:, 0]

    def followed(self, omega: Array, q: Array, target: complex) -> Array:
        """The modes q of these frequencies, continued to a complex one. NaN where one is lost on the way."""
        for share in np.linspace(0, 1, _CONTINUATION_STEPS + 1)[1:]:
            w, is_found = self._newton(omega + share * (target - omega), q**2)
            root = np.sqrt(w)
            q = np.where(is_found, np.where(abs(root - q) < abs(root + q), root, -root), np.nan)
        return q

    def _newton_step(self, omega: Array, w: Array) -> Array:
        """What to take from w to reach a mode. The two arrays broadcast."""
        nudge = _NUDGE * (abs(w) + (_LONGEST * abs(wave_number(omega))) ** 2)
        with np.errstate(all="ignore"):
            value, beside = self._determinant(omega, np.stack([w, w + nudge]))
            return np.asarray(nudge * value / (beside - value))

    def _determinant(self, omega: Array, w: Array) -> Array:
        """Zero at a mode, and without poles. It is scaled by a factor that all of the first axis of w share.

        The field along the faces and its flux are carried from the lowest face to the uppermost.
        """
        field, flux = np.ones(w.shape), sum(admittance for _, admittance in self._waves(-1, omega, w))
        for film in range(len(self.thicknesses), 0, -1):
            flux = flux + self._surface_admittance(film, omega, w) * field
            waves = [(np.exp(-decay * self.thicknesses[film - 1]), y) for decay, y in self._waves(film, omega, w)]
            even, odd = (sum(y * ((1 - e) / (1 + e)) ** sign for e, y in waves) for sign in (1, -1))
            factor = np.prod([1 - e**2 for e, _ in waves], axis=0) / waves[0][1]
            diagonal = (even + odd) / 2
            field, flux = factor * (diagonal * field + flux), factor * (even * odd * field + diagonal * flux)
            size = abs(field[0]) + abs(flux[0])
            field, flux = field / size, flux / size
        above = sum(admittance for _, admittance in self._waves(0, omega, w))
        return np.asarray(flux + (above + self._surface_admittance(0, omega, w)) * field)

    def _waves(self, medium: int, omega: Array, w: Array) -> Iterator[tuple[Array, Array]]:
        """(the rate of decay from a face, the admittance) of the transverse wave, and of any longitudinal one.

        The current stops at every face. That is not so between two nonlocal metals, but near enough for a mesh.
        """
        material, permittivity = self.media[medium], self._permittivity(medium, omega)
        decay = _leaving_decay(w - permittivity * wave_number(omega) ** 2)
        yield decay, decay if self.is_te else decay / permittivity
        if material.is_nonlocal and not self.is_te:
            decay = _leaving_decay(w - material.longitudinal_wave_number(omega) ** 2)
            yield decay, w * (1 / away_from_zero(material.bound_permittivity(omega)) - 1 / permittivity) / decay

    def _surface_admittance(self, upper: int, omega: Array, w: Array) -> Array | float:
        """Of Feibelman's response at the face under that medium, to first order in d."""
        for metal, other in ((upper, upper + 1), (upper + 1, upper)):
            if not self.is_te and (response := surface_between(self.media[metal], self.media[other])):
                contrast = 1 / self._permittivity(metal, omega) - 1 / self._permittivity(other, omega)
                length = response.perp(omega) - response.parallel(omega)
                return np.asarray(length * contrast * w)
        return 0.0

    def _permittivity(self, medium: int, omega: Array) -> Array:
        permittivity = away_from_zero(self.media[medium].total_permittivity(omega))
        return permittivity + 1j * _TRACE_OF_LOSS * abs(permittivity)

    def _light(self, omega: Array) -> Array:
        return np.sqrt(abs(self._permittivity(0, omega))) * abs(wave_number(omega))

    def _telling(self, omega: Array) -> Array:
        """Indices of the frequencies to search at: close together where a contrast of the media changes fast."""
        chosen = spread(len(omega), MOST_FOLLOWED)
        permittivities = [away_from_zero(medium.total_permittivity(omega[chosen]) + 0j) for medium in set(self.media)]
        sums = [away_from_zero(a + b) for a, b in combinations(permittivities, 2)]
        changes = np.max([abs(np.log(values[1:] / values[:-1])) for values in permittivities + sums], axis=0)
        films = zip(self.media[1:], self.thicknesses)
        phase = sum(d * abs(np.diff(m.transverse_wave_number(omega[chosen]).real)) for m, d in films)
        way = np.concatenate([[0], np.cumsum(np.minimum(changes / _CONTRAST_STEP + phase, 1))])
        marks = np.linspace(0, way[-1], min(int(way[-1]) + 2, _MOST_SEARCHED))
        telling = chosen[np.minimum(np.searchsorted(way, marks), len(chosen) - 1)]
        return np.union1d(telling, spread(len(omega), _FEWEST_SEARCHED))

    def _starts(self, omega: Array) -> Iterator[tuple[Array, Array]]:
        """(frequency, w) at the points of a polar grid from which a mode is only a short step away."""
        light = self._light(omega)
        grids = []
        if self.thicknesses:
            grids.append((np.arange(len(omega)), _polar_grid(_LONGEST**2, 1.5, np.pi, -np.pi)))
        if not self.is_te and (self.thicknesses or any(medium.surface for medium in self.media)):
            # Only a medium that is at least as lossy as it is dielectric can carry energy backwards.
            is_metal = [abs(np.angle(medium.total_permittivity(omega) + 0j)) > np.pi / 4 for medium in self.media]
            widest = self._widest(omega) / float(light.min())
            grids.append((np.flatnonzero(np.any(is_metal, axis=0)), _polar_grid(1, widest**2, 0.1, -0.7 * np.pi)))
        for rows, grid in grids:
            for part in batches(len(rows), _BATCH // len(grid)):
                at, w = omega[rows[part], None], light[rows[part], None] ** 2 * grid
                step = self._newton_step(at, w)
                is_near = abs(step) < np.where(abs(grid) < 1.1 * _LONGEST**2, 1.5, 1.5 * _GRID_STEP) * abs(w)
                yield np.broadcast_to(at, w.shape)[is_near], (w - step)[is_near]

    def _widest(self, omega: Array) -> float:
        """The largest |q| to search. A film's faces are out of each other's reach from 20 over its thickness on."""
        lengths = [abs(d(omega)).max() for m in self.media if m.surface for d in (m.surface.perp, m.surface.parallel)]
        if any(lengths):
            return float(min(SHORTEST_WAVE / max(lengths), _SHORTEST))
        densest = max(abs(medium.transverse_wave_number(omega)).max() for medium in self.media)
        return float(max(min(20 / min(self.thicknesses), _SHORTEST), 4 * densest))

    def _roots(self, omega: Array, w: Array) -> tuple[Array, Array]:
        """The (frequency, w) of the starts from which Newton's method converges."""
        w, is_done = self._newton(omega, w)
        return omega[is_done], w[is_done]

    def _newton(self, omega: Array, w: Array) -> tuple[Array, Array]:
        w, is_done = w.astype(complex), np.zeros(len(w), dtype=bool)
        active = np.arange(len(w))
        for _ in range(_NEWTON_STEPS):
            if not len(active):
                break
            step = self._newton_step(omega[active], w[active])
            w[active] -= step
            is_done[active] = abs(step) < _CONVERGED * abs(w[active])
            active = active[~is_done[active] & np.isfinite(step)]
        return w, is_done

    def _troublesome(self, omega: Array, w: Array) -> tuple[Array, Array]:
        """Each once. A backward wave that fades within a radian is no trouble."""
        is_kept = (abs(w) < self._light(omega) ** 2) | ((w.imag < 0) & (w.real > 0.5 * w.imag))
        omega, w = omega[is_kept], w[is_kept]
        order = np.lexsort([abs(w), omega])
        omega, w = omega[order], w[order]
        is_new = (np.diff(omega, prepend=0) != 0) | (abs(np.diff(w, prepend=0)) > 100 * _CONVERGED * abs(w))
        return omega[is_new], w[is_new]


def _leaving_decay(square: Array) -> Array:
    """κ of the wave exp(−κ·distance) that a PML at 45° absorbs. Those of leaky modes grow on their way to it."""
    root = np.sqrt(square)
    return np.where(root.real < root.imag, -root, root)


def _polar_grid(smallest: float, largest: float, first_angle: float, last_angle: float) -> Array:
    sizes = np.exp(np.arange(np.log(smallest), np.log(largest) + _GRID_STEP, _GRID_STEP))
    return np.outer(sizes, np.exp(1j * np.arange(first_angle, last_angle, -_GRID_STEP))).ravel()
