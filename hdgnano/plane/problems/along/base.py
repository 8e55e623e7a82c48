"""What all wires share whose fields vary as exp(iqz), free or on layers."""

from dataclasses import replace

import numpy as np

from hdgnano.arrays import Array
from hdgnano.discretization.problem import Key
from hdgnano.discretization.resolution import Resolution
from hdgnano.geometry.mirror import Mirror
from hdgnano.hdg.axial import AxialSystem, axial_of, in_space
from hdgnano.hdg.constitutive import FieldValues, Primitives, physical_fields
from hdgnano.hdg.media import Media
from hdgnano.hdg.observer import Readings
from hdgnano.hdg.system import Port, System, Weights
from hdgnano.physics.sources import PlaneWave
from hdgnano.plane.dtn.cylinder import CylinderPort, outgoing_waves
from hdgnano.plane.elements.contour import Contour, ContourInlet
from hdgnano.plane.elements.forms import AlongForm
from hdgnano.plane.fields.wires import Series
from hdgnano.plane.mesh.plans.layered import LayeredPlan
from hdgnano.plane.mesh.plans.recipe import Plan, Recipe
from hdgnano.plane.mesh.plans.wires import wire_plan
from hdgnano.plane.problems.dtn_modes import highest_outer_mode
from hdgnano.plane.problems.scattered import ScatteredObserver, ScatteredProblem
from hdgnano.plane.problems.sources.along import AlongLight
from hdgnano.regions import BACKGROUND

# Curved triangles, and most of all the slivers under a metal's surface, have modes of their own at large q, which
# only the penalty damps. Too much of it would bring others to the index of each dielectric.
_TAU_GAIN, _GAIN_IN_METALS = 4.0, 25.0


class AlongProblem(ScatteredProblem):
    electric_primitives = (0, 1, 2, 3, 4, 5)  # h, since q adds it to the curl
    light: AlongLight

    @staticmethod
    def plan(recipe: Recipe) -> Plan:
        return LayeredPlan(recipe) if recipe.layers else wire_plan(recipe)

    def all_keys(self, m: int) -> list[Key]:
        return [Key(0, -1), Key(0, 1)] if self.domain.mirror else [Key()]

    def form(self, key: Key) -> AlongForm:
        return AlongForm()

    def media(self, resolution: Resolution) -> Media:
        media = replace(super().media(resolution), axial=self.light.axial)
        if isinstance(self.case.source, PlaneWave):
            return media
        return replace(media, tau_lambda=_TAU_GAIN * media.tau_lambda, tau_gain_in_metals=_GAIN_IN_METALS)

    def ports(self, key: Key, resolution: Resolution) -> list[Port]:
        if not self.domain.outer:
            return []
        highest = highest_outer_mode(self.case, self.domain, resolution)
        return [CylinderPort(self.domain.outer, highest, self.media(resolution), self._mirror(key))]

    def inlet(self, contour: Contour, key: Key) -> ContourInlet:
        return ContourInlet(contour, self.light.zone, self.light.given(contour, key, self.light.drives(key)))

    def system(self, key: Key, resolution: Resolution, ports: list[Port]) -> AxialSystem:
        media = self.media(resolution)
        space, couplings = self.space(media, resolution.order, self._mirror(key), self.form(key))
        inlet = self.inlet(Contour(space, media, self.light.zone), key) if self.light.drives(key) else None
        return AxialSystem(space, media, ports, inlet, couplings)

    def series(self, system: System, omega: float, q: complex, vector: Array) -> tuple[Series, ...]:
        """What continues one solution beyond the mesh."""
        frequency, modes = np.array([omega]), system.modes(vector).T[None]
        permittivity = float(system.media.permittivity(BACKGROUND, frequency)[0].real)
        return tuple(
            Series(port.circle, permittivity, port.harmonics(frequency, np.array([q]), modes)[0, 0])
            for port in system.ports
            if isinstance(port, CylinderPort)
        )

    def shadow(self) -> float:
        """The width of the shapes along x."""
        mesh = self.whole_mesh
        return float(np.ptp(mesh.nodes[self.light.is_shape[mesh.regions]].real))

    def _mirror(self, key: Key) -> Mirror | None:
        return replace(self.domain.mirror, parity=key.parity) if self.domain.mirror else None


class AlongObserver(ScatteredObserver):
    """The unknowns are patterns, and the fields that it reads are those in the plane z = 0."""

    def unshifted(self, weights: Weights, primitives: Primitives) -> Primitives:
        return in_space(primitives, axial_of(weights.volume)[:, None])

    def electric_off_mesh(self, places: Array, weights: Weights, readings: Readings) -> Array:
        """For one point and several drives, or for several points and one drive."""
        (port,), omega, q = self.system.ports, weights.omega, axial_of(weights.volume)
        assert isinstance(port, CylinderPort)
        harmonics = port.harmonics(omega, q, readings.modes)
        waves = outgoing_waves(port.circle, port.square(omega)[:, None], q[:, None], harmonics, places)
        found: FieldValues = physical_fields(self.system.media, BACKGROUND, omega[:, None], waves)
        return found.E
