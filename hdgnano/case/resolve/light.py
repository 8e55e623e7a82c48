"""Light that is more than one linear plane wave: unpolarised or circular, from a ring, or from all sides."""

from hdgnano.case.keys.schema import SourceKeys
from hdgnano.case.resolve.problems import Problems
from hdgnano.case.resolve.scene import Scene
from hdgnano.physics.sources import PlaneWave


def one_ray(keys: SourceKeys) -> SourceKeys:
    """The keys of a single wave that stands for the light in the checks and the pictures."""
    return keys


def as_measured(wave: PlaneWave, keys: SourceKeys, scene: Scene, problems: Problems) -> PlaneWave:
    return wave


def check_linear(keys: SourceKeys, problems: Problems) -> None:
    pass
