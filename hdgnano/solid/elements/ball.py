"""The ball on which the mesh of free solids ends, beyond which the field is a series of outgoing multipoles."""

import numpy as np

from hdgnano.arrays import Array, batches
from hdgnano.hdg.media import Media
from hdgnano.hdg.system import Port
from hdgnano.plane.dtn.sphere import hankel_slopes
from hdgnano.regions import BACKGROUND
from hdgnano.solid.elements.integrals import Faces, face_bases
from hdgnano.solid.elements.space import TetSpace
from hdgnano.solid.fields import multipoles
from hdgnano.solid.mesh import simplex
from hdgnano.solid.mesh.mirrors import Mirrors
from hdgnano.solid.mesh.plan import Ball
from hdgnano.units import wave_number


class BallPort(Port):
    """The multipoles up to degree `highest` with these `parities` about the mirror planes.

    They are orthonormal on the `sides`, which cover the ball on one side of each plane.
    """

    def __init__(self, ball: Ball, sides: Array, mirrors: Mirrors, parities: Array, highest: int, media: Media) -> None:
        self.ball, self.sides, self.axes, self.media = ball, sides, np.array(mirrors.axes), media
        modes, planes = multipoles.all_modes(highest), list(mirrors.planes)
        self.modes = modes[(multipoles.parities(modes) == parities)[:, planes].all(axis=1)]
        self.norm = len(mirrors.flips) ** 0.5  # from its modes to those of the whole ball

    @property
    def kinds(self) -> Array:
        return 2 * self.modes[:, 0] + self.modes[:, 3]

    def wave_number(self, omega: Array) -> Array:
        return self.media.index(BACKGROUND, omega) * wave_number(omega)

    def admittance(self, omega: Array) -> Array:
        k, degrees = self.wave_number(omega), self.modes[:, 0]
        slope = hankel_slopes(k * self.ball.radius, np.arange(1, degrees.max() + 1))[:, degrees - 1] / self.ball.radius
        both = np.where(self.modes[:, 3], k[:, None] ** 2 / slope, -slope)
        return both / self.media.permittivity(BACKGROUND, omega)[:, None]

    def projection(self, space: TetSpace) -> tuple[Array, Array]:
        count, blocks = (space.order + int(self.modes[:, 0].max())) // 2 + 4, []
        values = simplex.orthonormal(space.order, simplex.quadrature(2, count)[0])
        for part in batches(len(self.sides), 2**19 // (len(values) * len(self.modes))):
            faces = Faces.of(space.mesh, self.sides[part], count)
            _, along, across = multipoles.harmonics(self.modes, self.offsets(faces.points.reshape(-1, 3)))
            magnetic = np.where(self.modes[:, 3], along, across).reshape(*faces.points.shape, -1)
            measure = np.linalg.norm(faces.normals, axis=2) * faces.weights * self.norm / self.ball.radius
            gradients = np.linalg.solve(faces.tangents @ faces.tangents.mT, faces.tangents) @ self.axes.T
            moments = values.T @ (gradients * measure[..., None, None] @ magnetic).swapaxes(1, 2)
            basis = face_bases(space.mesh, self.sides[part], space.order)
            blocks.append(basis.mT @ moments.reshape(len(basis), -1, len(self.modes)))
        return space.side_unknowns(self.sides).ravel(), np.concatenate(blocks).reshape(-1, len(self.modes)).T

    def offsets(self, points: Array) -> Array:
        return (points - self.ball.center) @ self.axes.T

    def electric_at(self, omega: Array, amplitudes: Array, point: Array) -> Array:
        """(frequency, drive, 3) at a point beyond the ball, from (frequency, drive, mode)."""
        curl = multipoles.outgoing(self.modes, self.ball.radius, self.wave_number(omega), self.offsets(point[None]))[1]
        factor = 1j * self.norm / (wave_number(omega) * self.media.permittivity(BACKGROUND, omega))
        return amplitudes @ curl[:, 0].mT @ self.axes * factor[:, None, None]
