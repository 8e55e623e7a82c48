"""What the observers of tilted light and of point dipoles share on layers."""

import numpy as np

from hdgnano.arrays import Array
from hdgnano.discretization.problem import Key
from hdgnano.hdg.axial import PHASES
from hdgnano.hdg.system import System
from hdgnano.light.sheet import Sheet
from hdgnano.outputs import Quantities
from hdgnano.plane.problems.along.base import AlongObserver, AlongProblem
from hdgnano.plane.problems.along.radiation import Radiation
from hdgnano.plane.problems.layered import OutlineObserver


class ConeObserver(AlongObserver, OutlineObserver):
    def __init__(self, problem: AlongProblem, key: Key, system: System) -> None:
        super().__init__(problem, key, system)
        size = 2 * float(abs(np.append(self.gauges[0].contour.places, [0, problem.case.dipole_position or 0])).max())
        self.radiation = Radiation(problem.case, size, self._depth, bool(key.parity))

    def sheet_of(self, places: Array, regions: Array, currents: Array, accuracy: float) -> Sheet:
        """Its overlap is with fields that vary as exp(−iqz), and not with their patterns."""
        return Sheet(places, regions, currents * PHASES[:, None, None], None, accuracy)

    def radiated(self, sheet: Sheet, omega: Array, q: Array, is_draft: bool) -> Quantities:
        names, scale = self.light.outputs, self.norm / self.light.power(omega)
        (up, collected), (down, _) = (self.radiation.power(sheet, omega, q, below, is_draft) for below in (False, True))
        found = {names.main[1]: up + down, names.further[0]: up, names.further[1]: down}
        if self.problem.case.aperture:
            found[names.further[3]] = collected
        return {name: scale * power for name, power in found.items()}
