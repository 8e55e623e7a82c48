"""The circle on which a mesh ends if its fields vary as exp(iqz). All are patterns of `hdg.axial`.

With m = n/R, K² = εk², κ² = K² − q² and s = κH_n′(κR)/H_n(κR), order n joins (H_z cos nφ, H_φ sin nφ) by

    [[(q²m² − K²s²)/κ², −qm], [−qm, κ²]]/(εs)

and likewise (H_z sin nφ, −H_φ cos nφ). Each of these two families has the modes of H_z, then those of H_φ, and then
their sums, whose squares hold the terms that join them. Beyond the circle the field is given by its *harmonics*
(…, 2, 2N + 1): the factors of exp(inφ) in H_z and in (curl H)_z on it.
"""

import numpy as np

from hdgnano.arrays import Array, cross
from hdgnano.geometry.curves import Arc
from hdgnano.geometry.mirror import Mirror
from hdgnano.hdg.axial import AXIAL_PHASES, POLAR_PHASES, AxialPort
from hdgnano.hdg.constitutive import Primitives
from hdgnano.hdg.media import Media
from hdgnano.legendre import line_basis, line_interpolation, line_quadrature
from hdgnano.light.axial_parts import across_wires
from hdgnano.physics import bessel
from hdgnano.physics.sources import polar_to_cartesian
from hdgnano.plane.elements.integrals import trace_scales
from hdgnano.plane.elements.space import TriangleSpace
from hdgnano.plane.mesh import triangle
from hdgnano.plane.mesh.mesh import MAP_DEGREE, SIDE_NODES
from hdgnano.regions import BACKGROUND
from hdgnano.units import wave_number


class CylinderPort(AxialPort):
    """The orders up to `highest`. A mirror leaves one family, with φ counted from it."""

    def __init__(self, circle: Arc, highest: int, media: Media, mirror: Mirror | None) -> None:
        self.circle, self.media, self.orders = circle, media, np.arange(highest + 1)
        self._families = [int(mirror.parity < 0)] if mirror else [0, 1]
        self._start = float(np.angle(mirror.direction)) if mirror else 0.0
        self._norms = np.sqrt(np.pi * circle.a * np.where(self.orders, 1, 2))

    @property
    def kinds(self) -> Array:
        return np.tile(np.arange(3 * len(self.orders)), len(self._families))

    def square(self, omega: Array) -> Array:
        """K²."""
        return self.media.permittivity(BACKGROUND, omega).real * wave_number(omega) ** 2

    def projection(self, space: TriangleSpace) -> tuple[Array, Array]:
        mesh, circle = space.mesh, self.circle
        radii = abs(mesh.vertices[mesh.edges] - circle.center)
        edges = np.flatnonzero(mesh.on_boundary & (abs(radii / circle.a - 1) < 1e-4).all(axis=1))
        lengths, curves = mesh.edge_lengths[edges], mesh.edge_curves(edges) - circle.center
        t, weights = line_quadrature(space.order + 6 + int(self.orders[-1] * lengths.max() / circle.a / 2))
        points = curves @ line_interpolation(MAP_DEGREE, t).T
        velocities = curves @ triangle.differentiation(MAP_DEGREE, t.astype(complex))[0][:, SIDE_NODES[0]].T
        scales = trace_scales(lengths, np.zeros(len(edges), dtype=bool), space.order)
        basis = (
            line_basis(space.order, t).T * scales[..., None] * (abs(velocities) * weights)[:, None] / space.amplitude
        )
        phases = (np.angle(points) - self._start)[..., None] * self.orders
        cosines, sines = (basis @ (wave(phases) / self._norms) for wave in (np.cos, np.sin))
        turning, modes = np.sign(cross(points, velocities))[:, :1, None], []
        for family in self._families:
            axial, around = (sines, -turning * cosines) if family else (cosines, turning * sines)
            modes += [np.stack(traces, axis=1) for traces in ((0 * axial, axial), (around, 0 * axial), (around, axial))]
        matrix = np.concatenate(modes, axis=-1)
        return space.trace_unknowns(mesh.edge_sides[edges, 0]).ravel(), matrix.reshape(-1, matrix.shape[-1]).T

    def admittance(self, omega: Array) -> Array:
        assert self.media.axial
        return self.admittance_at(omega, self.media.axial(omega))

    def admittance_at(self, omega: Array, q: Array, of_waves: Array | None = None) -> Array:
        """With the cylinder waves of another, fixed q it is a quadratic in q."""
        m, (_, lower, slope) = self.orders / self.circle.a, self._waves(omega, q if of_waves is None else of_waves)
        kappa = across_wires(self.square(omega), q)[:, None]
        factor, joint = 1 / (self.media.permittivity(BACKGROUND, omega)[:, None] * slope), -q[:, None] * m
        axial = -(m**2) - self.square(omega)[:, None] * lower * (slope - m)  # without the cancellation at κ = 0
        return np.tile(np.hstack([factor * y for y in (axial - joint, kappa**2 - joint, joint)]), len(self._families))

    def harmonics(self, omega: Array, q: Array, modes: Array) -> Array:
        """From the (pair, drive, mode) modes."""
        kappa, _, slope = (values[:, None] for values in self._waves(omega, q))
        by_family = modes.reshape(*modes.shape[:2], len(self._families), 3, -1) / self._norms
        signed: Array = np.arange(-self.orders[-1], self.orders[-1] + 1)
        cosine = np.where(signed, 0.5, 1) * np.exp(-1j * signed * self._start)
        sine, found = -1j * np.sign(signed) * cosine, np.zeros((*modes.shape[:2], 2, len(signed)), dtype=complex)
        for number, family in enumerate(self._families):
            axial, around = by_family[:, :, number, 0], by_family[:, :, number, 1]
            curl = (q[:, None, None] * self.orders / self.circle.a * axial - kappa**2 * around) / slope
            found[:, :, 0] += axial[..., np.abs(signed)] * (sine if family else cosine)
            found[:, :, 1] += curl[..., np.abs(signed)] * (-cosine if family else sine)
        return found

    def far_field(self, omega: Array, q: Array, modes: Array, angles: Array) -> Array:
        """(pair, drive, H_z or E_z, angle): the pattern far away, over exp(iκr)/√r with r from the origin."""
        kappa, highest = across_wires(self.square(omega), q), int(self.orders[-1])
        x, signed = kappa * self.circle.a, np.arange(-highest, highest + 1)
        inverse = bessel.inverse_hankel(x, bessel.hankel_steps(x, highest)) * (-1j) ** (self.orders % 4)
        waves = self.harmonics(omega, q, modes) * inverse[:, None, None, abs(signed)]
        waves[:, :, 1] *= 1j * (wave_number(omega) / self.square(omega))[:, None, None]
        delay = np.exp(-1j * np.outer(kappa, (self.circle.center * np.exp(-1j * angles)).real))
        factor = np.sqrt(2 / (np.pi * kappa))[:, None] * np.exp(-0.25j * np.pi) * delay
        return waves @ np.exp(1j * np.outer(signed, angles)) * factor[:, None, None]

    def _waves(self, omega: Array, q: Array) -> tuple[Array, Array, Array]:
        """κ (pair, 1), and (pair, order) each H_{n−1}/κH_n and s."""
        kappa = across_wires(self.square(omega), q)
        steps = bessel.hankel_steps(kappa * self.circle.a, int(self.orders[-1]))
        lower = np.hstack([-steps[:, :1], 1 / steps[:, :-1]]) / kappa[:, None]
        return kappa[:, None], lower, kappa[:, None] ** 2 * lower - self.orders / self.circle.a


def outgoing_waves(circle: Arc, square: Array, q: Array, harmonics: Array, places: Array) -> Primitives:
    """The field beyond the circle at z = 0. K² (…), q (…), the harmonics (…, 2, order) and the places broadcast."""
    highest, kappa, offsets = harmonics.shape[-1] // 2, across_wires(square, q), places - circle.center
    signed: Array = np.arange(-highest, highest + 1)
    x, outward = kappa * abs(offsets), offsets / abs(offsets)
    ratio = bessel.hankel_ratio(x, kappa * circle.a, highest)[..., np.abs(signed)]
    slope = bessel.log_derivative(x, bessel.hankel_steps(x, highest))[..., np.abs(signed)]
    waves = harmonics * (ratio * outward[..., None] ** signed)[..., None, :]
    h_z, c_z = np.moveaxis(waves.sum(axis=-1), -1, 0)
    h_out, c_out = kappa * np.moveaxis((waves * slope[..., None, :]).sum(axis=-1), -1, 0)
    h_round, c_round = np.moveaxis(waves @ (1j * signed), -1, 0) / abs(offsets)
    h_r, h_phi = (c_round - q * h_out) / kappa**2, -(q * h_round + c_out) / kappa**2
    h = np.concatenate([polar_to_cartesian(h_r, h_phi, outward), h_z[..., None]], axis=-1)
    curl = np.concatenate([polar_to_cartesian(h_round - q * h_phi, q * h_r - h_out, outward), c_z[..., None]], axis=-1)
    return Primitives(h * AXIAL_PHASES, curl * POLAR_PHASES, np.zeros_like(h_z), np.zeros_like(h))
