"""Wires on flat layers."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from hdgnano.arrays import Array
from hdgnano.discretization.problem import Key, Solution
from hdgnano.discretization.resolution import Resolution
from hdgnano.hdg.constitutive import FieldValues
from hdgnano.light import directions
from hdgnano.light.directions import Directions
from hdgnano.light.plane_waves import PlaneWaves
from hdgnano.light.sheet import Sheet
from hdgnano.outputs import Quantities
from hdgnano.plane.elements.forms import PlaneForm
from hdgnano.plane.fields.far import SampledFarField
from hdgnano.plane.fields.wires import Fields
from hdgnano.plane.problems.base import FAR_FIELD
from hdgnano.plane.problems.layered import LayerObserver, OnLayers
from hdgnano.plane.problems.wire import line_source, wire_shadow
from hdgnano.units import wave_number


class WireOnLayers(OnLayers):
    def all_keys(self, m: int) -> list[Key]:
        """That which holds E normal to the layers comes first."""
        return [Key(0, -1), Key(0, 1)] if self.domain.mirror else [Key()]

    def form(self, key: Key) -> PlaneForm:
        return PlaneForm()

    def observer(self, key: Key, resolution: Resolution) -> LayerObserver:
        return _Observer(self, key, self.system(key, resolution, []), (self.case.polarizations == ("TE",),))

    def far_field(self, quantities: Quantities) -> SampledFarField:
        return SampledFarField(quantities[FAR_FIELD])

    def fields(self, omega: complex, solutions: Iterable[Solution], order: int, driven: bool = True) -> Fields:
        mesh, parts = self.whole_mesh, [self.whole_values(solution, omega, 0, order) for solution in solutions]
        values = FieldValues(*(np.sum(field, axis=0) for field in zip(*parts)))
        fields = Fields(complex(omega), mesh, order, values, (), line_source(self.case), driven)
        if not driven:
            return fields
        incident, zone = self.light.incident(np.array([omega.real])), self.whole_zone
        if self.light.is_singular:
            return replace(fields, incident=incident, is_scattered=zone)
        return replace(fields, values=self.with_incident(values, incident, order))

    def shadow(self) -> float:
        return wire_shadow(self.case, self.whole_mesh, self.light.is_shape[self.whole_mesh.regions])


class _Observer(LayerObserver):
    def sheet_of(self, places: Array, regions: Array, currents: Array, accuracy: float) -> Sheet:
        return Sheet(places, regions, currents, None, accuracy)

    def in_frame(self, waves: PlaneWaves, is_te: bool) -> PlaneWaves:
        return waves.for_wires(is_te)

    def far_factors(self, omega: Array, is_below: bool) -> Array:
        return np.exp(0.25j * np.pi) / np.sqrt(8 * np.pi * wave_number(omega))[:, None]

    def around(self, omega: Array, is_below: bool, panels: Directions) -> tuple[Array, list[Directions]]:
        if self.key.parity:
            return 2 * panels.weights, [panels]
        mirrored = panels.rows, -panels.angles, panels.weights
        other_side = directions.from_angles(self.stack, omega, is_below, self.polarizations, *mirrored)
        return panels.weights, [panels, other_side]

    def far_field_shares(self, angles: Array, sampled: Callable[[Array], Array]) -> Quantities:
        return {FAR_FIELD: sampled(np.concatenate([angles[:0:-1], -angles]))[:, 0, 0]}
