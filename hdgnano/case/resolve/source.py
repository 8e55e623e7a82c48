"""The table [source] of a case to a source, and whether the scene allows it."""

import math

import numpy as np

from hdgnano.case.keys.schema import SourceKeys
from hdgnano.case.keys.values import SMALLEST_DETAIL
from hdgnano.case.resolve.light import as_measured, check_linear, one_ray
from hdgnano.case.resolve.problems import Problems
from hdgnano.case.resolve.scene import Scene
from hdgnano.geometry.crossings import boxes, meetings
from hdgnano.geometry.curves import COINCIDENT, Segment
from hdgnano.geometry.kinds import WIRES
from hdgnano.physics.materials import FAINT_LOSS
from hdgnano.physics.sources import Dipole, Electron, PlaneWave, PointDipole, Polarization, Source
from hdgnano.regions import BACKGROUND

ELECTRON_REST_ENERGY = 510.99895  # keV
GRAZING = 1e-3  # degrees from the horizontal, within which a wave brings next to no power to the layers
CLEARANCE = 0.99 * SMALLEST_DETAIL  # nm from a dipole or a beam to any surface; the smallest detail itself is allowed
STEEPEST_TILT = 89.9  # degrees; along the wires the scattered field has no limit
UPWARDS = 90.0  # the angle of a dipole, and of the wave on free wires, unless the case gives one

_KEYS_OF = {
    "plane_wave": {"incidence", "angle", "azimuth", "tilt", "polarization"},
    "dipole": {"position", "direction", "angle", "polarization"},
    "electron": {"energy", "impact"},
}
_CALLED = {"plane_wave": "a plane wave", "dipole": "a dipole", "electron": "an electron"}


def resolve_source(keys: SourceKeys, scene: Scene, problems: Problems) -> Source | None:
    for key in sorted(keys.model_fields_set - _KEYS_OF[keys.type] - {"type"}):
        owner = next(kind for kind, names in _KEYS_OF.items() if key in names)
        problems.add(f"source.{key}", f'belongs to {_CALLED[owner]}. Set type = "{owner}", or remove the {key}.')
    if keys.type == "plane_wave":
        return as_measured(_plane_wave(one_ray(keys), scene, problems), keys, scene, problems)
    if keys.type == "dipole":
        check_linear(keys, problems)
        return _dipole(keys, scene, problems)
    return _electron(keys, scene, problems)


def varies_along_wires(source: Source | None, scene: Scene) -> bool:
    is_tilted = isinstance(source, PlaneWave) and bool(source.tilt)
    return scene.geometry == WIRES and (is_tilted or isinstance(source, PointDipole | Electron))


def located(place: tuple[float, ...], key: str, scene: Scene, problems: Problems) -> tuple[complex, float] | None:
    """A place as its point in the drawing plane and its azimuth, if it has as many coordinates as the scene."""
    if scene.geometry is None:
        return None
    if len(place) == len(scene.geometry.coordinates):
        return scene.geometry.place_of(place)
    if scene.is_in_space:
        problems.add(key, f"needs three coordinates [x, y, z] with particles, such as [{place[0]:g}, 0, {place[1]:g}].")
    else:
        problems.add(
            key,
            "needs two coordinates [x, y], where y is the height. Only particles take three. "
            "Beside wires it lies in the plane of the source.",
        )
    return None


def _polarization(keys: SourceKeys) -> Polarization:
    return "TE" if keys.polarization in ("TE", "s") else "TM"


def _plane_wave(keys: SourceKeys, scene: Scene, problems: Problems) -> PlaneWave:
    if keys.angle is not None and keys.incidence is not None:
        problems.add("source", "has both angle and incidence. Keep one.")
    is_flat = scene.has_layers or scene.has_lattice
    if keys.angle is not None:
        key, degrees = "source.angle", keys.angle
    elif keys.incidence is not None or is_flat or scene.is_in_space:
        assert not isinstance(keys.incidence, tuple | str)
        key, degrees = "source.incidence", (keys.incidence or 0) - 90
    else:
        key, degrees = "source.angle", UPWARDS
    rise = math.sin(math.radians(degrees))
    lowest = scene.materials[scene.layers[-1].region] if scene.layers else None
    if is_flat and abs(rise) < math.sin(math.radians(GRAZING)):
        problems.add(
            key,
            "is grazing: the wave runs along the layers or the lattice, and never arrives. "
            "Use an incidence below 90 for light from above, or beyond 90 for light from below.",
        )
    elif rise > 0 and lowest and not lowest.is_transparent:
        problems.add(
            key,
            f'sends the light up from inside "{lowest.name}", which is no lossless dielectric: its k exceeds '
            f"{FAINT_LOSS:g} at some frequency. Use an incidence below 90, keep to where it is clear, or give the last "
            "layer a thickness and put a lossless one, such as glass, under it.",
        )
    if keys.azimuth and scene.geometry and not scene.is_in_space and scene.has_scatterer:
        problems.add(
            "source.azimuth",
            "turns the wave about the upright of particles and solids. On wires it stays in the drawing plane: "
            "remove the key, and use incidence or angle.",
        )
    if keys.tilt:
        _check_tilt(keys, scene, problems)
    azimuth = math.radians(keys.azimuth) if scene.is_in_space else 0.0
    return PlaneWave(math.radians(degrees), _polarization(keys), azimuth, tilt=math.radians(keys.tilt))


def _check_tilt(keys: SourceKeys, scene: Scene, problems: Problems) -> None:
    if scene.is_in_space:
        problems.add(
            "source.tilt",
            "lifts the wave out of the cross-section of wires. For particles and solids use incidence and azimuth.",
        )
    elif abs(keys.tilt) > STEEPEST_TILT:
        problems.add(
            "source.tilt",
            f"must lie between -{STEEPEST_TILT} and {STEEPEST_TILT} degrees, not {keys.tilt:g}. For light that runs "
            "along the wires, use hdgnano guided.",
        )
    elif keys.polarization in ("p", "s"):
        problems.add(
            "source.polarization",
            f'"{keys.polarization}" is ambiguous with a tilt, where the plane of incidence is not the drawing plane. '
            'Use "TM", which keeps E_z = 0, or "TE", which keeps H_z = 0.',
        )


def _dipole(keys: SourceKeys, scene: Scene, problems: Problems) -> Dipole | PointDipole | None:
    if scene.has_lattice:
        problems.add("source.type", 'a lattice is lit only by type = "plane_wave". For a dipole, remove [lattice].')
        return None
    if keys.direction and keys.angle is not None:
        problems.add("source", "has both angle and direction. Keep one.")
    if keys.direction and _polarization(keys) == "TE":
        problems.add("source", "has both a direction and TE, which points normal to the drawing plane. Keep one.")
    if keys.position is None:
        form = "[x, y, z]" if scene.is_in_space else "[x, y]"
        if not scene.has_scatterer:
            form = "[0, 0, height] for a point, or [0, height] for a line of dipoles"
        problems.add("source.position", f"is missing, and a dipole needs it. Add position = {form}.")
        return None
    is_point = len(keys.position) == 3
    place = located(keys.position[: 3 if scene.is_in_space else 2], "source.position", scene, problems)
    if place is None:
        return None
    if scene.is_drawn and (is_point or scene.has_layers):  # a line among free wires is checked by the mesher
        _check_host(scene.own_place(keys.position), scene, problems)
    if is_point:
        return PointDipole(*place, _direction_in_space(keys, scene, problems))
    return Dipole(place[0], _angle_in_plane(keys, problems), _polarization(keys))


def _angle_in_plane(keys: SourceKeys, problems: Problems) -> float:
    if isinstance(keys.direction, tuple) and len(keys.direction) == 2:
        return math.atan2(keys.direction[1], keys.direction[0])
    if keys.direction:
        problems.add(
            "source.direction",
            'needs two components [x, y] for a line of dipoles, or polarization = "TE" for those along the wire. '
            "For a point dipole, give the position three numbers.",
        )
    return math.radians(UPWARDS if keys.angle is None else keys.angle)


def _direction_in_space(keys: SourceKeys, scene: Scene, problems: Problems) -> tuple[float, float, float] | None:
    if keys.direction == "average":
        return None
    if keys.direction and len(keys.direction) == 3:
        x, y, z = (component / math.hypot(*keys.direction) for component in keys.direction)
        return x, y, z
    if keys.direction:
        problems.add("source.direction", 'needs three components [x, y, z] for a point dipole, or "average".')
    if _polarization(keys) == "TE":
        return (0.0, 1.0, 0.0) if scene.is_in_space else (0.0, 0.0, 1.0)
    angle = math.radians(UPWARDS if keys.angle is None else keys.angle)
    # Rounding makes cos 90° zero, so that a dipole along the axis excites one azimuthal order only.
    across, up = round(math.cos(angle), 15), round(math.sin(angle), 15)
    return (across, 0.0, up) if scene.is_in_space else (across, up, 0.0)


def _check_host(position: complex, scene: Scene, problems: Problems) -> None:
    """A dipole gives off infinite power in or on a lossy medium, and its field is known only inside one medium."""
    around = position + CLEARANCE * np.exp(2j * np.pi * np.arange(32) / 32)
    regions = np.unique(scene.regions_at(around)).tolist()
    materials = filter(None, (scene.materials[region] for region in regions))
    if lossy := [material.name for material in materials if not material.is_transparent]:
        problems.add(
            "source.position",
            f'lies {"on" if len(regions) > 1 else "in"} "{lossy[0]}", a metal or an absorber, where a dipole gives '
            f"off infinite power. Move it into the background or a lossless dielectric (k up to {FAINT_LOSS:g}).",
        )
    elif len(regions) > 1:
        problems.add("source.position", f"lies on a surface. Move it at least {SMALLEST_DETAIL:g} nm to one side.")


def _electron(keys: SourceKeys, scene: Scene, problems: Problems) -> Electron | None:
    if scene.has_layers or scene.has_lattice:
        table = "[lattice]" if scene.has_lattice else "[[layers]]"
        problems.add(
            "source.type", f"an electron passes only free shapes, without layers or a lattice. Remove {table}."
        )
        return None
    if keys.energy is None:
        problems.add("source.energy", 'is missing, and an electron needs it. Add energy = "200 keV", say.')
    if keys.impact is None:
        problems.add("source.impact", "is missing, and an electron needs it. Add the x of its path in nm.")
    if keys.energy is None or keys.impact is None:
        return None
    speed = math.sqrt(1 - (1 + keys.energy / ELECTRON_REST_ENERGY) ** -2)
    background = scene.materials[BACKGROUND]
    if background and speed**2 * (permittivity := background.permittivity.real) >= 1:
        threshold = ELECTRON_REST_ENERGY * ((1 - 1 / permittivity) ** -0.5 - 1)
        problems.add(
            "source.energy",
            f"at {keys.energy:g} keV the electron is faster than light in the background, and only slower ones are "
            f"supported. Use less than {threshold:.4g} keV, or a background of lower index.",
        )
    distance = scene.own_place((keys.impact, 0.0, 0.0)).real
    if scene.is_drawn and any(_meets_shape(distance + side * CLEARANCE, scene) for side in (-1, 0, 1)):
        problems.add(
            "source.impact",
            f"at {keys.impact:g} nm the electron passes through a shape or grazes it, and only beams outside every "
            "shape are supported. Aim it beside the shapes, or through a hole along its way.",
        )
    return Electron(speed, keys.impact)


def _meets_shape(x: float, scene: Scene) -> bool:
    """Whether the vertical line at `x` leaves the background. A later shape may have cut a hole for it."""
    curves = [curve for body in scene.bodies for curve in body.outline]
    reach = 1 + abs(boxes(curves)).max()
    path = Segment(complex(x, -reach), complex(x, reach))
    heights = np.sort([point.imag for curve in curves for point in meetings(path, curve)])
    middles = (heights[:-1] + heights[1:])[np.diff(heights) > COINCIDENT] / 2
    return bool((scene.regions_at(x + 1j * middles) != BACKGROUND).any())
