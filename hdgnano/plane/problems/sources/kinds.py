"""The illumination for each kind of source."""

from hdgnano.case.model import Case
from hdgnano.outputs import Outputs
from hdgnano.physics.sources import Dipole, Electron, PlaneWave, PointDipole
from hdgnano.plane.problems.sources.dipole import LineDipoleLight, PointDipoleLight
from hdgnano.plane.problems.sources.electron import ElectronLight
from hdgnano.plane.problems.sources.illumination import Illumination
from hdgnano.plane.problems.sources.plane_wave import PlaneWaveLight

LIGHTS: dict[type, type[Illumination]] = {
    PlaneWave: PlaneWaveLight,
    PointDipole: PointDipoleLight,
    Dipole: LineDipoleLight,
    Electron: ElectronLight,
}


def outputs_for(case: Case) -> Outputs:
    return LIGHTS[type(case.source)].outputs
