"""A grating in tilted light: the conical mount."""

from dataclasses import replace

import numpy as np

from hdgnano.arrays import Array, batches
from hdgnano.discretization.problem import Key
from hdgnano.discretization.resolution import Resolution
from hdgnano.hdg.system import System
from hdgnano.light.cone import TiltedBeam
from hdgnano.light.exterior import Exterior
from hdgnano.outputs import Quantities
from hdgnano.plane.dtn.conical import ConicalPort
from hdgnano.plane.dtn.rayleigh import RayleighPort, joined_sides
from hdgnano.plane.elements.forms import AlongForm
from hdgnano.plane.problems.fractions import polarized_fractions
from hdgnano.plane.problems.grating import Grating, GratingObserver


class ConicalGrating(Grating):
    electric_primitives = (0, 1, 2, 3, 4, 5)
    beam: TiltedBeam

    def observer(self, key: Key, resolution: Resolution) -> GratingObserver:
        media, ports = (
            replace(self.media(resolution), bloch=self.beam.along, axial=self.beam.axial),
            list[RayleighPort](),
        )
        space, couplings = self.space(media, resolution.order, None, AlongForm(), joined_sides(self.domain.mesh))
        for level in ((self.cell.top, 1), (self.cell.bottom, -1)):
            p, s = (Exterior(replace(media, polarization=kind), self.case.layers, *level) for kind in ("TM", "TE"))
            ports.append(ConicalPort(p, s, self.beam, self.period, self._orders(p, resolution)))
        probes = self.fold(np.array(self.case.probes, dtype=complex))
        return _Observer(self, System(space, media, ports, couplings=couplings), ports, probes)


class _Observer(GratingObserver):
    problem: ConicalGrating

    def fractions(self, omega: Array, responses: list[Array]) -> Quantities:
        leaving = []
        for port, modes in zip(self.ports, responses):
            assert isinstance(port, ConicalPort)
            parts = batches(len(omega), port.batch_size)
            leaving.append(np.concatenate([port.leaving(omega[part], self.orders, modes[part]) for part in parts]))
        reflected, transmitted = leaving[:: -1 if self.beam.from_below else 1]
        return polarized_fractions(self.problem.beam, omega, self.orders, reflected, transmitted)
