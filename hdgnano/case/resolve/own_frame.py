"""A body of revolution is solved in its own axes. This takes the source and the probes there."""

import math
from dataclasses import replace

import numpy as np

from hdgnano.arrays import Array
from hdgnano.case.model import Case, Given
from hdgnano.geometry.frame import WORLD, Frame
from hdgnano.geometry.kinds import PARTICLES
from hdgnano.geometry.placement import as_axes, as_vector, turned_axes
from hdgnano.physics.sources import Electron, PlaneWave, PointDipole, Source

_EXACTLY = 1e-9  # a part of a unit vector below this is rounding


def in_own_frame(case: Case, frame: Frame) -> Case:
    """From a case whose bodies alone are in `frame`. That is first turned about its axis to face the source."""
    frame = _facing(frame, case.source)
    if frame == WORLD:
        return case
    probes = [own_place(frame, point) for point in case.probe_points]
    return replace(
        case,
        frame=frame,
        given=Given(case.source, tuple(map(as_vector, case.probe_points))),
        source=_own_source(frame, case.source),
        probes=tuple(place for place, _ in probes),
        probe_azimuths=tuple(azimuth for _, azimuth in probes),
    )


def own_place(frame: Frame, point: Array | tuple[float, ...]) -> tuple[complex, float]:
    """(ρ + iz, azimuth) of a point of the world."""
    own = frame.own_points(point)
    return PARTICLES.place_of((own if frame == WORLD else own.round(11) + 0).tolist())


def _facing(frame: Frame, source: Source) -> Frame:
    """The solver's plane waves and electrons lie in the plane xz."""
    if isinstance(source, Electron) and frame != WORLD:
        azimuth = own_place(frame, (source.impact, 0.0, 0.0))[1]
        return replace(frame, axes=turned_axes(frame.axes[2], azimuth))
    if not isinstance(source, PlaneWave):
        return frame
    if frame.is_upright:
        return replace(frame, axes=turned_axes(frame.axes[2], source.azimuth))
    axis, (travel, electric) = np.array(frame.axes[2]), _directions(source)
    normal = np.cross(axis, travel)
    if np.linalg.norm(normal) < _EXACTLY:  # along the axis one polarisation will do
        normal = np.cross(axis, electric)
    across = np.cross(normal, axis)
    across /= np.linalg.norm(across)
    return replace(frame, axes=as_axes(np.array([across, np.cross(axis, across), axis])))


def _directions(wave: PlaneWave) -> tuple[Array, Array]:
    """Of its travel and of its E."""
    x, y, z = np.array(turned_axes((0, 0, 1), wave.azimuth))
    across, up = math.cos(wave.angle), math.sin(wave.angle)
    return across * x + up * z, y if wave.polarization == "TE" else across * z - up * x


def _own_source(frame: Frame, source: Source) -> Source:
    if isinstance(source, Electron):
        return replace(source, impact=own_place(frame, (source.impact, 0.0, 0.0))[0].real)
    if isinstance(source, PointDipole):
        point = PARTICLES.points_at(np.array([source.position]), np.array([source.azimuth]))[0]
        direction = source.direction and as_vector(frame.own_vectors(source.direction).round(15))
        return PointDipole(*own_place(frame, point), direction)
    assert isinstance(source, PlaneWave)
    if frame.is_upright or source.is_average:
        return replace(source, azimuth=0.0)
    travel, electric = frame.own_vectors(np.array(_directions(source)))
    angle = math.atan2(*np.where(abs(travel) < _EXACTLY, 0, travel)[[2, 0]])
    in_plane = electric @ _directions(PlaneWave(angle))[1]
    return PlaneWave(angle, twist=math.atan2(electric[1], in_plane), state=source.state)
