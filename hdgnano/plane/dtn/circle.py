"""Circles on which the mesh meets a uniform medium, where the field is a series of cylinder waves.

On such a circle the radial derivative of Fourier mode n is a known multiple of the mode itself, plus a
part from the source. A port adds the one to the matrix and the other to the load. Modes are real and
orthonormal on the circle, in the order 1, cos θ … cos Nθ, sin θ … sin Nθ.
"""

import math
from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from hdgnano.arrays import Array
from hdgnano.geometry.curves import Arc
from hdgnano.hdg.constitutive import FieldValues, Primitives, physical_fields
from hdgnano.hdg.media import Media
from hdgnano.hdg.system import Port
from hdgnano.legendre import line_basis, line_interpolation, line_quadrature
from hdgnano.physics import bessel
from hdgnano.physics.sources import Dipole, PlaneWave, polar_to_cartesian
from hdgnano.plane.elements.integrals import trace_scales
from hdgnano.plane.elements.space import TriangleSpace
from hdgnano.plane.mesh import triangle
from hdgnano.plane.mesh.mesh import MAP_DEGREE
from hdgnano.units import wave_number


class CirclePort(Port):
    """A circle in `region` with the Fourier modes up to `highest`. Methods return (frequency, mode)."""

    def __init__(self, circle: Arc, region: int, highest: int, media: Media) -> None:
        self.circle, self.region, self.highest, self.media = circle, region, highest, media
        self.orders = np.concatenate([np.arange(highest + 1), np.arange(1, highest + 1)])
        self.norms = np.sqrt(np.pi * circle.a * np.where(self.orders, 1, 2))

    @property
    def kinds(self) -> Array:
        return self.orders

    @abstractmethod
    def radial_waves(self, x: Array, on_circle: Array) -> tuple[Array, Array]:
        """(f_n(x)/f_n(on_circle), f_n′(x)/f_n(x)) for the waves that the response consists of."""

    def wave_number(self, omega: Array) -> Array:
        return self.media.index(self.region, omega) * wave_number(omega)

    def modes(self, angles: Array) -> Array:
        """The modes at the given angles, along a new last axis."""
        phases = angles[..., None] * np.arange(self.highest + 1)
        return np.concatenate([np.cos(phases), np.sin(phases[..., 1:])], axis=-1) / self.norms

    def projection(self, space: TriangleSpace) -> tuple[Array, Array]:
        """(the unknowns on the circle, the matrix from them to the modes)."""
        mesh, circle = space.mesh, self.circle
        radii = abs(mesh.vertices[mesh.edges] - circle.center)
        edges = np.flatnonzero(mesh.on_boundary & (abs(radii / circle.a - 1) < 1e-4).all(axis=1))
        lengths = mesh.edge_lengths[edges]
        t, weights = line_quadrature(space.order + 6 + int(self.highest * lengths.max() / circle.a / 2))
        curves = mesh.edge_curves(edges) - circle.center
        points = curves @ line_interpolation(MAP_DEGREE, t).T
        on_first_side = triangle.differentiation(MAP_DEGREE, t.astype(complex))[0]
        speeds = abs(curves @ on_first_side[:, triangle.side_nodes(MAP_DEGREE)[0]].T)
        modes = self.modes(np.angle(points))
        if mirror := space.mirror:
            modes += mirror.parity * self.modes(np.angle(mirror.reflect_vectors(points)))
        modes *= space.amplitude * (speeds * weights)[..., None]
        scales = trace_scales(lengths, np.zeros(len(edges), dtype=bool), space.order)
        matrix = (line_basis(space.order, t).T @ modes) * scales[..., None]
        return space.trace_unknowns(mesh.edge_sides[edges, 0]).ravel(), matrix.reshape(-1, len(self.orders)).T

    def response(self, omega: Array, modes: Array, points: Array) -> tuple[Array, Array]:
        """The scalar and its gradient off the mesh, from the (frequency, mode) response on the circle.

        `omega` and `points` broadcast against each other.
        """
        offset, k = points - self.circle.center, self.wave_number(omega)
        offset = np.where(abs(offset) > 1e-9 * self.circle.a, offset, 1e-9 * self.circle.a)
        ratio, slope = self.radial_waves(k * abs(offset), k * self.circle.a)
        waves, angles, top = modes * ratio[..., self.orders], np.angle(offset), self.highest
        shapes = self.modes(angles)
        turning = self.orders * np.concatenate(
            [0 * shapes[..., :1], -shapes[..., top + 1 :], shapes[..., 1 : top + 1]], -1
        )
        radial = k * (waves * slope[..., self.orders] * shapes).sum(axis=-1)
        azimuthal = (waves * turning).sum(axis=-1) / abs(offset)
        return (waves * shapes).sum(axis=-1), polar_to_cartesian(radial, azimuthal, offset / abs(offset))

    def _from_series(self, cosine: Array, sine: Array) -> Array:
        """Mode amplitudes from the coefficients of cos nθ and sin nθ, which may stop early."""
        padding = ((0, 0), (0, self.highest + 1 - cosine.shape[1]))
        return np.hstack([np.pad(cosine, padding), np.pad(sine, padding)[:, 1:]]) * self.norms


class OuterBoundary(CirclePort):
    """The DtN map: what is scattered leaves as Hankel waves."""

    def __init__(self, circle: Arc, region: int, highest: int, media: Media, wave: PlaneWave | None) -> None:
        super().__init__(circle, region, highest, media)
        self.wave = wave

    def outgoing_slope(self, x: Array) -> Array:
        """(frequency, n): the radial derivative of an outgoing mode over the mode, in units of the wave number."""
        return bessel.log_derivative(x, bessel.hankel_steps(x, self.highest))

    def admittance(self, omega: Array) -> Array:
        k = self.wave_number(omega)
        factor = -self.media.flux_factor(self.region, omega) * k
        return factor[:, None] * self.outgoing_slope(k * self.circle.a)[:, self.orders]

    def drive(self, omega: Array) -> tuple[Array, Array]:
        if self.wave is None:
            return super().drive(omega)
        k, index = self.wave_number(omega), self.media.index(self.region, omega)
        x = k * self.circle.a
        steps = bessel.hankel_steps(x, self.highest)
        slope = bessel.log_derivative(x, bessel.bessel_steps(x, self.highest))
        # The Wronskian gives J_n from the ratios.
        values = 2j / (np.pi * x[:, None]) * bessel.inverse_hankel(x, steps) / (bessel.log_derivative(x, steps) - slope)
        series = self.wave.series(wave_number(omega), index, self.circle.center, self.highest)
        incident = self._from_series(*series) * values[:, self.orders]
        mismatch = (self.media.flux_factor(self.region, omega) * k)[:, None] * (slope - self.outgoing_slope(x))
        return incident, incident * mismatch[:, self.orders]

    def radial_waves(self, x: Array, on_circle: Array) -> tuple[Array, Array]:
        slope = bessel.log_derivative(x, bessel.hankel_steps(x, self.highest))
        return bessel.hankel_ratio(x, on_circle, self.highest), slope

    def far_field(self, omega: Array, modes: Array) -> Array:
        """Harmonics f_n, n = −N … N, such that the scalar tends to Σ f_n exp(inθ) exp(imkr)/√r about the centre."""
        k, top = self.wave_number(omega), self.highest
        x = k * self.circle.a
        inverse = bessel.inverse_hankel(x, bessel.hankel_steps(x, top))[:, self.orders]
        waves = modes / self.norms * inverse * np.sqrt(2 / (1j * math.pi * k))[:, None] * (-1j) ** (self.orders % 4)
        cosines, sines = waves[:, 1 : top + 1], waves[:, top + 1 :]
        return np.hstack([(cosines + 1j * sines)[:, ::-1] / 2, waves[:, :1], (cosines - 1j * sines) / 2])


class SilverMuller(OuterBoundary):
    """The paper's first-order condition: every mode leaves as a plane wave would."""

    def outgoing_slope(self, x: Array) -> Array:
        return np.full((len(x), self.highest + 1), 1j)


class Emitter(CirclePort):
    """The hole around a dipole. Inside, the field is the dipole's own plus regular Bessel waves."""

    def __init__(self, circle: Arc, region: int, highest: int, media: Media, dipole: Dipole) -> None:
        super().__init__(circle, region, highest, media)
        self.dipole = dipole

    def admittance(self, omega: Array) -> Array:
        k = self.wave_number(omega)
        x, factor = k * self.circle.a, self.media.flux_factor(self.region, omega) * k
        return factor[:, None] * bessel.log_derivative(x, bessel.bessel_steps(x, self.highest))[:, self.orders]

    def drive(self, omega: Array) -> tuple[Array, Array]:
        k = self.wave_number(omega)
        x, factor = k * self.circle.a, self.media.flux_factor(self.region, omega) * k
        steps = bessel.hankel_steps(x, 1)
        series = np.array(self.dipole.series(wave_number(omega), self.media.index(self.region, omega)))
        direct = series / bessel.inverse_hankel(x, steps)
        mismatch = bessel.log_derivative(x, bessel.bessel_steps(x, 1)) - bessel.log_derivative(x, steps)
        return self._from_series(*direct), self._from_series(*(direct * factor[:, None] * mismatch))

    def radial_waves(self, x: Array, on_circle: Array) -> tuple[Array, Array]:
        slope = bessel.log_derivative(x, bessel.bessel_steps(x, self.highest))
        return bessel.bessel_ratio(x, on_circle, self.highest), slope


def port_holding(ports: Sequence[CirclePort], points: Array) -> Array:
    """For points off the mesh, the index of the port whose series holds there."""
    inner = ports[-1].circle
    return np.where(abs(points - inner.center) < 1.01 * inner.a, len(ports) - 1, 0)


def off_mesh(
    port: CirclePort, source: PlaneWave | Dipole | None, omega: Array, response: Array, points: Array
) -> FieldValues:
    """The total field beyond a port, from the response on it."""
    value, gradient = port.response(omega, response, points)
    if source and isinstance(source, Dipole) == isinstance(port, Emitter):
        direct = source.scalar(wave_number(omega), port.media.index(port.region, omega), points)
        value, gradient = value + direct[0], gradient + direct[1]
    return physical_fields(port.media, port.region, omega, Primitives.along_wire(value, gradient))
