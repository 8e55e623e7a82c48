"""The sphere on which a particle's mesh ends, beyond which the field is a series of outgoing multipoles.

With P = P_l^m(cos θ), π = mP/sin θ and τ = dP/dθ, the (θ, φ) parts of H on the sphere are (π, τ) for a TM multipole
and (τ, π) for a TE one. The modes are orthonormal with the weight ρ. Arrays of amplitudes have the axes
(TM or TE, degree l from max(m, 1)).
"""

import numpy as np

from hdgnano.arrays import Array
from hdgnano.geometry.curves import Arc
from hdgnano.hdg.constitutive import Primitives
from hdgnano.hdg.media import Media
from hdgnano.hdg.system import Port
from hdgnano.legendre import line_basis, line_interpolation, line_quadrature
from hdgnano.physics.bessel import hankel_steps
from hdgnano.plane.elements.forms import RevolvedForm
from hdgnano.plane.elements.space import TriangleSpace
from hdgnano.plane.mesh import triangle
from hdgnano.plane.mesh.mesh import MAP_DEGREE, SIDE_NODES
from hdgnano.regions import BACKGROUND
from hdgnano.units import wave_number


class SpherePort(Port):
    """The multipoles up to degree `highest` that the form and the mirror's parity, if not 0, allow."""

    def __init__(self, sphere: Arc, form: RevolvedForm, parity: int, highest: int, media: Media) -> None:
        self.sphere, self.m, self.media = sphere, form.m, media
        self.degrees = np.arange(max(form.m, 1), max(highest, form.m + 2) + 1)
        self.is_kept = np.ones((2, len(self.degrees)), dtype=bool)
        if not form.m:
            self.is_kept[0 if form.is_odd else 1] = False
        if parity:
            self.is_kept &= (-1) ** (self.degrees + form.m + np.array([[1], [0]])) == parity

    @property
    def kinds(self) -> Array:
        return np.arange(self.is_kept.sum())

    def wave_number(self, omega: Array) -> Array:
        return self.media.index(BACKGROUND, omega) * wave_number(omega)

    def admittance(self, omega: Array) -> Array:
        k = self.wave_number(omega)
        slope = hankel_slopes(k * self.sphere.a, self.degrees) / self.sphere.a
        both = np.stack([-slope, k[:, None] ** 2 / slope], axis=1)
        return both[:, self.is_kept] / self.media.permittivity(BACKGROUND, omega)[:, None]

    def projection(self, space: TriangleSpace) -> tuple[Array, Array]:
        mesh, sphere = space.mesh, self.sphere
        outline = mesh.edge_sides[mesh.on_boundary, 0]
        curves = mesh.side_curves(outline) - sphere.center
        on_sphere = (abs(abs(curves) / sphere.a - 1) < 1e-4).all(axis=1)
        sides, curves = outline[on_sphere], curves[on_sphere]
        widest = abs(curves[:, -1] - curves[:, 0]).max() / sphere.a
        t, weights = line_quadrature(space.order + 8 + int(self.degrees[-1] * widest / 2))
        points = curves @ line_interpolation(MAP_DEGREE, t).T
        speeds = abs(curves @ triangle.differentiation(MAP_DEGREE, t.astype(complex))[0][:, SIDE_NODES[0]].T)
        basis = line_basis(space.order, t) @ space.sides(sides // 3).mixtures[np.arange(len(sides)), sides % 3]
        _, pi, tau = angular_functions(self.m, self.degrees, np.arctan2(points.real, points.imag))
        against_theta = np.where(mesh.is_reversed.ravel()[sides], 1.0, -1.0)[:, None, None, None]
        traces = [against_theta * np.stack([pi, tau], axis=2), np.stack([tau, pi], axis=2)]  # (side, q, kind, l)
        assert isinstance(space.form, RevolvedForm)
        modes = np.stack([traces[which][:, :, self.is_kept] for which in space.form.traces], axis=1)
        measure = speeds * weights * points.real / (sphere.a * space.amplitude)
        matrix = (basis.mT * measure[:, None])[:, None] @ modes
        return space.trace_unknowns(sides).ravel(), matrix.reshape(-1, matrix.shape[-1]).T

    def multipoles(self, modes: Array) -> Array:
        """(…, 2, degree) from (…, mode)."""
        amplitudes = np.zeros((*modes.shape[:-1], *self.is_kept.shape), dtype=complex)
        amplitudes[..., self.is_kept] = modes
        return amplitudes

    def far_field(self, omega: Array, modes: Array, polar: Array) -> Array:
        """(frequency, drive, θ or φ part, angle): the pattern of E·r·exp(−ikr), with r from the origin."""
        k, radius = self.wave_number(omega), self.sphere.a
        x, index = k * radius, self.media.index(BACKGROUND, omega)
        inverse = np.cumprod(1 / hankel_steps(x, self.degrees[-1] - 1, 0.5), axis=-1)[:, self.degrees - 1]  # h_0/h_l
        outgoing = (np.exp(-1j * x) / index)[:, None] * inverse * (-1j) ** (self.degrees % 4)
        tm, te = np.moveaxis(self.multipoles(modes) * outgoing[:, None, None], 2, 0)
        te = te * (1j * x[:, None] / hankel_slopes(x, self.degrees))[:, None]
        _, pi, tau = angular_functions(self.m, self.degrees, polar)
        shift = np.exp(-1j * k[:, None] * self.sphere.center.imag * np.cos(polar))[:, None, None]
        return np.stack([tm @ tau.T + te @ pi.T, -tm @ pi.T - te @ tau.T], axis=2) * shift


def outgoing_waves(sphere: Arc, m: int, k: Array, amplitudes: Array, places: Array) -> Primitives:
    """The pattern beyond the sphere. Wave numbers (…), amplitudes (…, 2, degree) and points ρ + iz broadcast."""
    degrees, offsets = max(m, 1) + np.arange(amplitudes.shape[-1]), places - sphere.center
    r, theta = abs(offsets), np.arctan2(offsets.real, offsets.imag)
    x, on_sphere = k * r, k * sphere.a
    steps = hankel_steps(x, degrees[-1] - 1, 0.5) / hankel_steps(on_sphere, degrees[-1] - 1, 0.5)
    ratio = (np.exp(1j * (x - on_sphere)) / r)[..., None] * np.cumprod(steps, axis=-1)[..., degrees - 1]
    slope, (legendre, pi, tau) = hankel_slopes(x, degrees) / r[..., None], angular_functions(m, degrees, theta)
    radial = degrees * (degrees + 1) * legendre / r[..., None]
    tm, te = amplitudes[..., 0, :] * ratio, amplitudes[..., 1, :] * ratio * sphere.a / hankel_slopes(on_sphere, degrees)
    te_curl = te * k[..., None] ** 2

    def cylindrical(outward: Array, along_theta: Array, along_phi: Array) -> Array:
        outward, along_theta, along_phi = (part.sum(axis=-1) for part in (outward, along_theta, along_phi))
        sine, cosine = np.sin(theta), np.cos(theta)
        return np.stack([outward * sine + along_theta * cosine, along_phi, outward * cosine - along_theta * sine], -1)

    h = cylindrical(te * radial, tm * pi + te * slope * tau, tm * tau + te * slope * pi)
    curl = cylindrical(-tm * radial, te_curl * pi - tm * slope * tau, tm * slope * pi - te_curl * tau)
    return Primitives(h, curl, np.zeros_like(h[..., 0]), np.zeros_like(h))


def angular_functions(m: int, degrees: Array, theta: Array) -> tuple[Array, Array, Array]:
    """(…, degree) each: P, π and τ, scaled so that the integral of (π² + τ²) sin θ is 1."""
    cosine, sine, order = np.cos(theta), np.sin(theta), max(m, 1)
    start = np.sqrt(np.prod(1 + 0.5 / np.arange(1, order + 1)) / 2)
    over_sine = _legendre(
        order, int(degrees.max()), cosine, start * sine ** (order - 1)
    )  # P/sin θ, finite at the poles
    current, lower, norms = over_sine[..., degrees], over_sine[..., degrees - 1], np.sqrt(degrees * (degrees + 1))
    if not m:
        legendre = _legendre(0, int(degrees.max()), cosine, np.full(np.shape(theta), 0.5**0.5))[..., degrees]
        return legendre / norms, 0 * current, -current * sine[..., None]
    recurrence = np.sqrt((2 * degrees + 1) * (degrees**2 - m**2) / (2 * degrees - 1))
    tau = degrees * cosine[..., None] * current - recurrence * lower
    return current * sine[..., None] / norms, m * current / norms, tau / norms


def _legendre(m: int, highest: int, cosine: Array, first: Array) -> Array:
    """(…, degree from 0): normalised Legendre functions, by their recurrence from `first` at degree m."""
    values = np.zeros((highest + 2, *np.shape(cosine)))  # the last row stands for degree −1
    values[m] = first
    for n in range(m + 1, highest + 1):
        back = np.sqrt(((n - 1) ** 2 - m**2) / (4 * (n - 1) ** 2 - 1))
        values[n] = np.sqrt((4 * n**2 - 1) / (n**2 - m**2)) * (cosine * values[n - 1] - back * values[n - 2])
    return np.moveaxis(values[:-1], 0, -1)


def hankel_slopes(x: Array, degrees: Array) -> Array:
    """(x·h_l)′/h_l."""
    return x[..., None] / hankel_steps(x, degrees[-1] - 1, 0.5)[..., degrees - 1] - degrees
