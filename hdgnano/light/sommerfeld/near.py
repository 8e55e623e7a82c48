"""The power that a dipole in flat layers gives off, and its field near by."""

from typing import NamedTuple

import numpy as np
from scipy.special import spherical_jn

from hdgnano.arrays import Array
from hdgnano.legendre import line_basis
from hdgnano.light.sommerfeld.emitter import Emitter
from hdgnano.light.sommerfeld.panels import HIGHEST_MODES, NODES, POINTS, WEIGHTS, Panels, Sums, by_row, refined
from hdgnano.light.sommerfeld.path import path, with_detours
from hdgnano.outputs import WEAKEST_PROBE
from hdgnano.regions import BACKGROUND
from hdgnano.units import wave_number

_DEGREES = np.arange(POINTS)
_FILON = (line_basis(POINTS - 1, NODES) * WEIGHTS[:, None] * np.sqrt(2 * _DEGREES + 1) * 1j**_DEGREES).T
_FAST = 4.0  # radians over half a panel of the tail, from which on a kernel's oscillation is integrated exactly
_CANCELS = 30.0  # radians, beyond which that oscillation lessens the error of the interpolant
_ROUNDING = 1e-11  # of an integrand: a pole that is weaker than this cannot be told from rounding
_ENTRIES = 2**12  # of panels times places and slabs, in one step


class Places(NamedTuple):
    """Signed distances along the layers from a line, or else distances from the axis with their azimuths."""

    distances: Array
    azimuths: Array
    heights: Array
    regions: Array
    points: Array  # (place, 3), Cartesian


class Near(NamedTuple):
    """The Purcell factor and the (frequency, place) enhancement, their errors, and the panels that gave them."""

    purcell: Array
    purcell_error: Array
    enhancement: Array
    enhancement_error: Array
    panels: Panels


def near_field(emitter: Emitter, omega: Array, places: Places, tolerance: float) -> Near:
    integrand = _Integrand(emitter, omega, places)
    batch = _ENTRIES // (len(places.heights) + len(emitter.stack.slabs))

    def allowed(totals: Array) -> Array:
        purcell, enhancement = integrand.results(totals)
        return tolerance * np.column_stack([abs(purcell), np.maximum(enhancement, WEAKEST_PROBE)])

    phases = emitter.phases(omega, float(np.hypot(places.distances, places.heights - emitter.height).max(initial=0)))
    first = path(emitter, omega, float(abs(places.distances).max(initial=0)))
    panels, sums = refined(first, integrand.sums, allowed, phases, batch)
    if lifted := with_detours(panels, sums.values[:, 0].real):
        panels, sums = refined(lifted, integrand.sums, allowed, phases, batch)
    purcell, enhancement = integrand.results(by_row(panels, sums.values, len(omega)))
    errors = by_row(panels, sums.errors, len(omega))
    return Near(purcell, errors[:, 0], enhancement, errors[:, 1:], panels)


def kernel_weights(emitter: Emitter, panels: Panels, distances: Array) -> tuple[Array, Array, Array]:
    """(the weights of the terms, their factors in what must be smooth, the radians that are left out of that).

    The first two are (panel, point, distance, kernel). The tail takes Filon's rule, so far places cost no more.
    """
    along, slopes = panels.nodes()
    phases = along[..., None] * distances
    half = ((panels.end - panels.start) / 2 * (panels.span == 0))[:, None] * distances
    is_fast = abs(half) > _FAST
    smooth = emitter.kernels(np.where(is_fast[:, None], 0, phases))
    weights = smooth * WEIGHTS[:, None, None]
    panel, place = np.nonzero(is_fast)
    middle, fast = (panels.start + panels.end)[panel] / 2 * distances[place], half[is_fast]
    side = np.sign(fast.real)[:, None]
    moments = spherical_jn(_DEGREES, side * fast[:, None]) * side**_DEGREES
    weights[panel, :, place] = 0
    for sign in (-1, 1):
        smooth[panel, :, place] = envelopes = emitter.envelopes(phases[panel, :, place], sign)
        rule = np.exp(1j * sign * middle)[:, None] * ((moments * float(sign) ** _DEGREES) @ _FILON)
        weights[panel, :, place] += rule[..., None] * envelopes
    return weights * slopes[..., None, None], smooth * slopes[..., None, None], abs(half) * is_fast


class _Integrand:
    """Its components are the Purcell factor, as the real part, and then E at each place over that in the background."""

    def __init__(self, emitter: Emitter, omega: Array, places: Places) -> None:
        self.emitter, self.omega = emitter, omega
        own = 0.0, 0.0, emitter.height, emitter.host.region
        self.distances, self.azimuths, self.heights, self.regions = map(np.append, own, places)
        indices = emitter.index(omega), emitter.stack.media.index(BACKGROUND, omega)
        in_host, unbounded = (
            np.stack(
                [emitter.direct(omega, n, g).at(places.points, places.regions).E for g in range(len(emitter.moments))],
                2,
            )
            for n in indices
        )
        self.power = emitter.power(omega, indices[1])
        self.in_host = emitter.power(omega, indices[0]) / self.power
        self.reference = np.linalg.norm(unbounded, axis=(2, 3))[..., None, None]
        self.direct = in_host * (places.regions == emitter.host.region)[:, None, None] / self.reference

    def results(self, totals: Array) -> tuple[Array, Array]:
        electric = self.direct + totals[:, 1:].reshape(self.direct.shape)
        return self.in_host + totals[:, 0].real, np.linalg.norm(electric, axis=(2, 3))

    def sums(self, panels: Panels) -> Sums:
        emitter, rows = self.emitter, panels.rows
        terms = emitter.terms(self.omega[rows], panels.nodes()[0], self.heights, self.regions)[..., :3]
        weights, smooth, radians = kernel_weights(emitter, panels, self.distances)
        summed = np.einsum("pnhk,pnhkmc->phmc", weights, terms)[:, None]
        power, electric = self._scaled(rows, summed)
        values = np.column_stack([power, electric.reshape(len(rows), -1)])

        power, electric = self._scaled(rows, np.einsum("pnhk,pnhkmc->pnhmc", smooth, terms))
        sizes = np.column_stack([abs(power).max(axis=1), abs(electric).max(axis=(1, 3, 4))])
        power, electric = power @ HIGHEST_MODES, np.moveaxis(electric, 1, -1) @ HIGHEST_MODES
        whole = np.column_stack([abs(power).sum(axis=1), np.linalg.norm(electric, axis=(2, 3)).sum(axis=-1)])
        # Near a face the reactive field is far above the power, and above the field far along the face.
        felt = whole * _CANCELS / np.maximum(radians, _CANCELS)
        felt += np.finfo(float).eps * sizes  # of the phases
        felt[:, 0] = abs(power.real).sum(axis=1)
        return Sums(values, np.maximum(felt, whole - _ROUNDING * sizes), sizes, np.zeros(len(rows), dtype=bool))

    def _scaled(self, rows: Array, patterns: Array) -> tuple[Array, Array]:
        """From the (panel, n, place, pattern, 3) patterns, among whose places the dipole's own is the first."""
        electric = self.emitter.electric(patterns, self.azimuths)
        factor = -1j * (wave_number(self.omega) / self.power)[rows, None]
        power = factor * (electric[:, :, 0] * self.emitter.moments).sum(axis=(2, 3))
        return power, electric[:, :, 1:] / self.reference[rows, None]
