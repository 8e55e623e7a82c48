"""The illumination for each geometry and kind of source."""

from hdgnano.case.model import Case
from hdgnano.geometry.kinds import PARTICLES, WIRES, Geometry
from hdgnano.physics.sources import Dipole, Electron, PlaneWave, PointDipole
from hdgnano.plane.problems.sources.dipole import LineDipoleLight, PointDipoleLight
from hdgnano.plane.problems.sources.electron import ElectronLight
from hdgnano.plane.problems.sources.illumination import Illumination
from hdgnano.plane.problems.sources.plane_wave import PlaneWaveOnParticles, PlaneWaveOnWires

_KINDS: dict[tuple[Geometry, type], type[Illumination]] = {
    (WIRES, PlaneWave): PlaneWaveOnWires,
    (WIRES, Dipole): LineDipoleLight,
    (PARTICLES, PlaneWave): PlaneWaveOnParticles,
    (PARTICLES, PointDipole): PointDipoleLight,
    (PARTICLES, Electron): ElectronLight,
}


def illumination_kind(case: Case) -> type[Illumination]:
    return _KINDS[case.geometry, type(case.source)]
