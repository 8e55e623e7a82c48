"""Light that is more than one linear plane wave: unpolarised or circular, from a ring, or from all sides."""

import math
from dataclasses import replace

from hdgnano.case.keys.schema import SourceKeys
from hdgnano.case.resolve.problems import Problems
from hdgnano.case.resolve.scene import Scene
from hdgnano.physics.sources import ALL_SIDES, PlaneWave


def one_ray(keys: SourceKeys) -> SourceKeys:
    """The keys of a single wave that stands for the light in the checks and the pictures."""
    if keys.incidence == "average":
        return keys.model_copy(update={"incidence": 0.0})
    if isinstance(keys.incidence, tuple):
        return keys.model_copy(update={"incidence": sum(keys.incidence) / 2})
    return keys


def as_measured(wave: PlaneWave, keys: SourceKeys, scene: Scene, problems: Problems) -> PlaneWave:
    if keys.polarization in ("unpolarized", "left", "right"):
        wave = replace(wave, state=keys.polarization)
    if wave.is_circular and keys.tilt:
        problems.add("source.polarization", 'tilted light on wires is not circular. Use "TM", "TE" or "unpolarized".')
    if not isinstance(keys.incidence, tuple | str):
        return wave
    _check_directions(keys, scene, problems)
    if isinstance(keys.incidence, tuple):
        low, high = (math.radians(degrees - 90) for degrees in keys.incidence)
        return replace(wave, ring=(low, high))
    return replace(wave, angle=0.0, ring=ALL_SIDES, state=wave.state if wave.is_circular else "unpolarized")


def check_linear(keys: SourceKeys, problems: Problems) -> None:
    if keys.polarization in ("unpolarized", "left", "right"):
        problems.add(
            "source.polarization",
            f'"{keys.polarization}" belongs to a plane wave. Give a dipole a direction, or direction = "average".',
        )


def _check_directions(keys: SourceKeys, scene: Scene, problems: Problems) -> None:
    key, what = "source.incidence", "an average" if keys.incidence == "average" else "a ring of angles"
    if scene.geometry and (scene.has_lattice or not scene.is_in_space or not scene.has_scatterer):
        problems.add(
            key,
            f"{what} serves particles and solids without a lattice. Give one angle, and sweep it.",
        )
    elif keys.incidence == "average" and scene.has_layers:
        problems.add(key, '"average" needs a uniform medium. On layers give a ring of angles, such as [64, 75].')
    elif isinstance(keys.incidence, tuple) and scene.has_layers and keys.incidence[0] < 90 < keys.incidence[1]:
        problems.add(key, "lights the layers from both sides. Keep both angles below 90, or both beyond it.")
    if keys.azimuth:
        problems.add("source.azimuth", f"has no meaning with {what}, which takes all azimuths. Remove the key.")
