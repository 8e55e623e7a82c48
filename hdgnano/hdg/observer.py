"""What is read off a solution. It enters through its `Readings` alone, so a reduced model can stand in for it."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from hdgnano.arrays import Array, real_times
from hdgnano.hdg.constitutive import FieldValues, Primitives, physical_fields
from hdgnano.hdg.media import ANTISYMMETRIC, PENALTY
from hdgnano.hdg.space import PER_PROBE
from hdgnano.hdg.system import System, Weights
from hdgnano.machine import ranks
from hdgnano.outputs import Quantities
from hdgnano.units import wave_number


class Readings(NamedTuple):
    """(frequency, drive, …) each: the modes on the ports, the observer's rows, and the heat in each region."""

    modes: Array
    samples: Array
    heat: Array


class Observer(ABC):
    """Samples the solution at `probes`, points of the solved mesh, and by any sparse `gauges`."""

    is_costly = False  # whether final shares take much longer than drafts
    is_reported = True  # if not, it may leave out what the estimate does not compare

    def __init__(self, system: System, probes: Array, gauges: Any = None) -> None:
        self.system = system
        self.elements, self.rows = system.space.point_rows(probes)
        if gauges is not None:
            self.rows = sparse.vstack([self.rows, gauges], format="csr")
        self.is_heated = np.ones(len(system.media.materials), dtype=bool)  # the regions whose heat is read

    @abstractmethod
    def shares(self, weights: Weights, readings: Readings, is_draft: bool = False) -> Quantities:
        """What this system adds to each output. The fields at probes are "probes" (frequency, probe, component).

        A draft only steers the fast sweep, and may be rough where that is quicker.
        """

    def sampled(self, vectors: Array) -> Array:
        return ranks.summed(real_times(self.rows, vectors))

    def read(self, weights: Weights, vectors: Array) -> Readings:
        system, (volume, surface) = self.system, self.losses(weights.by_column())
        heat, traces = np.zeros((vectors.shape[1], len(self.is_heated))), vectors[: system.space.skeleton_size]
        for batch in system.space.batches:
            if volume[:, batch.region].any():
                operators = batch.operators
                parts = batch.parts(vectors, operators)
                for field in zip(parts, system.weigh(parts, operators, volume[:, batch.region])):
                    heat[:, batch.region] += sum(
                        (part.conj() * image).real.sum(axis=(0, 1)) for part, image in zip(*field)
                    )
        heat = ranks.summed(heat)
        for coupling, loss in zip(system.couplings, surface.T):
            heat[:, coupling.region] += (loss * traces.conj() * real_times(coupling.matrix, traces)).real.sum(axis=0)
        found = system.modes(vectors).T, self.sampled(vectors).T, heat
        return Readings(*(values.reshape(len(weights), len(values) // len(weights), -1) for values in found))

    def losses(self, weights: Weights) -> tuple[Array, Array]:
        """The heat is the weak form of (u*, u) with these coefficients, of the volume and of the couplings.

        The penalty on h is numerical loss and is left out. That on ψ stays: it takes up the bulk plasmons
        that run on into elements too coarse for them.
        """
        k = wave_number(weights.omega)[:, None]
        volume = -weights.volume.imag + 0j
        volume[..., ANTISYMMETRIC] = 1j * weights.volume[..., ANTISYMMETRIC].real
        volume[..., PENALTY.start] = 0
        is_heated = self.is_heated[[coupling.region for coupling in self.system.couplings]]
        is_antisymmetric = [coupling.is_antisymmetric for coupling in self.system.couplings]
        surface = np.where(is_antisymmetric, 1j * weights.surface.real, -weights.surface.imag)
        return volume * self.is_heated[:, None] / k[..., None], surface * is_heated / k

    def gauged(self, readings: Readings) -> Array:
        """(frequency, drive, row of the gauges)."""
        return readings.samples[..., PER_PROBE * len(self.elements) :]

    def primitives_at(self, probe: int, readings: Readings) -> Primitives:
        """(frequency, drive, …) at a probe on the mesh."""
        samples = readings.samples[..., PER_PROBE * probe : PER_PROBE * (probe + 1)]
        return Primitives(samples[..., :3], samples[..., 3:6], samples[..., 6], samples[..., 7:])

    def fields_at(self, probe: int, omega: Array, readings: Readings) -> FieldValues:
        region = self.system.space.regions[self.elements[probe]]
        return physical_fields(self.system.media, region, omega[:, None], self.primitives_at(probe, readings))
