"""An observer that also reads E on the offset surface, at points that are hidden from the user."""

from abc import abstractmethod
from typing import Any

import numpy as np
from scipy import sparse

from hdgnano.arrays import Array
from hdgnano.hdg.constitutive import Primitives, physical_fields
from hdgnano.hdg.observer import PER_PROBE, Observer, Readings
from hdgnano.hdg.system import System, Weights
from hdgnano.outputs import NEAR_FIELD, Quantities
from hdgnano.plane.elements.contour import ContourInlet, times_rows
from hdgnano.plane.problems.base import PlaneProblem
from hdgnano.regions import OUTSIDE


class NearFieldObserver(Observer):
    """The rows of the offset surface come last. Only a plane wave is read there."""

    def __init__(self, problem: PlaneProblem, system: System, probes: Array, gauges: Any = None) -> None:
        self._surface, self._parts = problem.offset_surface, np.array(problem.electric_primitives)
        self._places = problem.fold(self._surface.places.ravel()) if self._surface else probes[:0]
        super().__init__(system, np.append(probes, self._places), gauges)
        points = PER_PROBE * len(self.elements)
        self.elements, hidden = np.split(self.elements, [len(probes)])
        self._is_on_mesh = hidden != OUTSIDE
        rows = self.rows[(PER_PROBE * (len(probes) + np.flatnonzero(self._is_on_mesh))[:, None] + self._parts).ravel()]
        self.rows = sparse.vstack([self.rows[: PER_PROBE * len(probes)], self.rows[points:], rows], format="csr")
        self._visible_rows, self._shift = self.rows.shape[0] - rows.shape[0], None
        if isinstance(system.inlet, ContourInlet) and (len(probes) or rows.shape[0]):
            # Beside the contour, a point's triangle holds the scattered field but its traces hold the total.
            in_zone, zone = np.zeros(self.rows.shape[0], dtype=bool), system.inlet.zone
            in_zone[: PER_PROBE * len(probes)] = np.repeat(zone[self.elements], PER_PROBE)
            in_zone[self._visible_rows :] = np.repeat(zone[hidden[self._is_on_mesh]], len(self._parts))
            self._shift = system.inlet.shift_of(self.rows, in_zone)

    @abstractmethod
    def main_shares(self, weights: Weights, readings: Readings, is_draft: bool) -> Quantities:
        """All but those of the offset surface."""

    @abstractmethod
    def electric_off_mesh(self, places: Array, weights: Weights, readings: Readings) -> Array:
        """(frequency, point, 3) for readings of one drive."""

    def near_shares(self, electric: Array, is_draft: bool) -> Quantities:
        """From E (frequency, drive, point, 3) at the folded points."""
        return {NEAR_FIELD: electric[:, 0]}

    def unshifted(self, weights: Weights, primitives: Primitives) -> Primitives:
        """The primitives of the field itself, if the unknown is the field over a phase, or a pattern."""
        return primitives

    def electric_at(self, probe: int, weights: Weights, readings: Readings) -> Array:
        """(frequency, drive, 3) at a probe on the mesh."""
        region = self.system.space.regions[self.elements[probe]]
        primitives = self.unshifted(weights, self.primitives_at(probe, readings))
        return physical_fields(self.system.media, region, weights.omega[:, None], primitives).E

    def shares(self, weights: Weights, readings: Readings, is_draft: bool = False) -> Quantities:
        samples = readings.samples
        if self._shift is not None and isinstance(self.system.inlet, ContourInlet):
            samples = samples - times_rows(self._shift, self.system.inlet.given(weights.incident)[0])
        visible, hidden = np.split(samples, [self._visible_rows], axis=-1)
        found = self.main_shares(weights, readings._replace(samples=visible), is_draft)
        if self._surface is None:
            return found
        electric = np.zeros((*hidden.shape[:2], len(self._places), 3), dtype=complex)
        on_mesh, regions = self._is_on_mesh, self._surface.regions.ravel()
        for drive, target in enumerate(electric.swapaxes(0, 1)):
            target[:, on_mesh] = self._on_mesh(weights, hidden[:, drive], regions[on_mesh])
            if not on_mesh.all():
                alone = Readings(*(values[:, drive, None] for values in readings))
                target[:, ~on_mesh] = self.electric_off_mesh(self._places[~on_mesh], weights, alone)
        return found | self.near_shares(electric, is_draft)

    def _on_mesh(self, weights: Weights, samples: Array, regions: Array) -> Array:
        samples = samples.reshape(len(weights), len(regions), len(self._parts))
        electric = np.zeros((*samples.shape[:2], 3), dtype=complex)
        for region in np.unique(regions).tolist():
            values = np.zeros((len(weights), (regions == region).sum(), 6), dtype=complex)
            values[..., self._parts] = samples[:, regions == region]
            nothing = np.zeros((len(weights), 1, 3))
            parts = Primitives(values[..., :3], values[..., 3:], nothing[..., 0], nothing)
            parts = self.unshifted(weights, parts)
            electric[:, regions == region] = physical_fields(self.system.media, region, weights.omega[:, None], parts).E
        return electric
