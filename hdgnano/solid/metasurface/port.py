"""The level plane on which the mesh of a metasurface ends, beyond which the field is a series of Rayleigh waves."""

import numpy as np

from hdgnano.arrays import Array, batches
from hdgnano.hdg.system import Port
from hdgnano.light.exterior import on_level
from hdgnano.physics.materials import away_from_zero
from hdgnano.solid.elements.integrals import Faces, face_bases
from hdgnano.solid.elements.space import TetSpace
from hdgnano.solid.mesh import simplex
from hdgnano.solid.mesh.domain import Domain
from hdgnano.solid.mesh.plan import Cell
from hdgnano.solid.metasurface.orders import RayleighWaves
from hdgnano.units import wave_number

_GRAZING = 1e-7  # the least vertical wave number over k; the admittance of a TE wave is its inverse
_BATCH_CASES = 2**13


class RayleighPort(Port):
    """Has three modes for each order: the Fourier coefficients of H_x and of H_y, and their sum, whose square holds
    the terms that join the two. The images of the mesh have the `signs`.

    At normal incidence opposite orders have one admittance, and Hartley's cos + sin keeps the matrix symmetric.
    """

    def __init__(self, waves: RayleighWaves, domain: Domain, signs: Array, jones: Array) -> None:
        assert isinstance(domain.enclosure, Cell)
        self.waves, self.domain, self.signs, self.jones = waves, domain, signs, jones
        self._is_normal, self._area = waves.beams[0].is_normal, domain.enclosure.lattice.area
        self._opposite = abs(waves.steps[:, None] + waves.steps).sum(axis=2).argmin(axis=1)
        self._norm = np.sqrt(self._area / len(signs))  # of a coefficient, on the part of the cell that is meshed

    @property
    def kinds(self) -> Array:
        own = np.arange(len(self.waves.steps))
        of_order = np.minimum(own, self._opposite) if self._is_normal else own
        return np.concatenate([3 * of_order + mode for mode in range(3)])

    def projection(self, space: TetSpace) -> tuple[Array, Array]:
        mesh, mirrors, steps, sides = space.mesh, self.domain.mirrors, self.waves.steps, self.domain.open_sides
        corners = mesh.vertices[mesh.side_vertices[sides]]
        is_here = abs(corners[..., 2] - self.waves.height).max(axis=1) < 1e-6 * np.sqrt(self._area)
        phase = np.linalg.norm(np.ptp(corners[is_here], axis=1), axis=1).max() * np.linalg.norm(steps, axis=1).max()
        sides, count, blocks = sides[is_here], space.order + 3 + int(phase / 3), []
        values = simplex.orthonormal(space.order, simplex.quadrature(2, count)[0])
        turns = (self.signs * np.linalg.det(mirrors.reflections))[:, None, None] * mirrors.reflections[:, :, :2]
        for part in batches(len(sides), 2**18 // (len(values) * len(steps) * len(turns))):
            faces = Faces.of(mesh, sides[part], count)
            phases = mirrors.images(faces.points)[..., :2] @ steps.T
            modes = np.cos(phases) + np.sin(phases) if self._is_normal else np.exp(-1j * phases)
            tests = np.einsum("gsqo,gcd->sqcdo", modes, turns, optimize=True).reshape(*faces.points.shape, -1)
            gradients = np.linalg.solve(faces.tangents @ faces.tangents.mT, faces.tangents)
            measure = np.linalg.norm(faces.normals, axis=2) * faces.weights * self._norm / self._area
            moments = values.T @ (gradients * measure[..., None, None] @ tests).swapaxes(1, 2)
            basis = face_bases(mesh, sides[part], space.order)
            blocks.append(basis.mT @ moments.reshape(len(basis), -1, 2 * len(steps)))
        x, y = np.concatenate(blocks).reshape(-1, 2, len(steps)).transpose(1, 2, 0)
        return space.side_unknowns(sides).ravel(), np.concatenate([x, y, x + y])

    def admittance(self, omega: Array) -> Array:
        (across, along), azimuths = self._admittances(omega), self.waves.planes(omega)[1]
        cosine, sine = np.cos(azimuths), np.sin(azimuths)
        joint = (along - across) * cosine * sine
        xx, yy = along * cosine**2 + across * sine**2, along * sine**2 + across * cosine**2
        return np.hstack([xx - joint, yy - joint, joint])

    def drive(self, omega: Array) -> tuple[Array, Array]:
        """On the lit side, what differs from the light in the bare layers leaves. On the other, all does."""
        waves, k = self.waves, wave_number(omega)
        found = np.zeros((2, len(omega), 3, len(waves.steps)), dtype=complex)
        if waves.is_lit:
            place, (across, along) = (waves.height, waves.exteriors[0].region), self._admittances(omega)[..., 0]
            (magnetic, flux), (electric, slope) = (
                share * np.array(on_level(beam.bare(omega), omega, beam.is_te, *place))
                for share, beam in zip(self.jones, waves.beams)
            )
            in_plane, outwards = 1j * slope / k, waves.direction
            on_u = in_plane, along * in_plane - 1j * k * outwards * electric
            on_s = -magnetic, -across * magnetic - outwards * flux
            cosine, sine = np.cos(azimuth := waves.beams[0].source.azimuth), np.sin(azimuth)
            found[:, :, :2, 0] = self._norm * np.stack([on_u, on_s], axis=-1) @ [[cosine, sine], [-sine, cosine]]
            found[0, :, 2] = found[0, :, :2].sum(axis=1)
        return found[0].reshape(len(omega), -1), found[1].reshape(len(omega), -1)

    def strengths(self, omega: Array, modes: Array) -> Array:
        """Of the waves that have these (frequency, mode) amplitudes."""
        field = modes.reshape(len(omega), 3, -1)[:, :2] / self._norm
        if self._is_normal:
            field = ((1 - 1j) * field + (1 + 1j) * field[..., self._opposite]) / 2
        (x, y), azimuths = field.swapaxes(0, 1), self.waves.planes(omega)[1]
        in_plane, across = x * np.cos(azimuths) + y * np.sin(azimuths), y * np.cos(azimuths) - x * np.sin(azimuths)
        electric = in_plane * self._admittances(omega)[1] * self.waves.direction / (1j * wave_number(omega)[:, None])
        return np.stack([-across, electric], axis=1)

    def _admittances(self, omega: Array) -> Array:
        """(TM or TE, frequency, order): −ik n × E over H."""
        frequencies, along = self.waves.cases(omega)
        parts = list(batches(len(along), _BATCH_CASES))
        across, electric = (
            np.concatenate([exterior.admittance(frequencies[part], along[part]) for part in parts])
            for exterior in self.waves.exteriors
        )
        k = wave_number(frequencies)
        return np.reshape([across, -k / away_from_zero(electric / k, _GRAZING)], (2, len(omega), -1))
