"""The diffraction orders of a metasurface, and the Rayleigh waves of each beyond a level plane.

An order has its own plane of incidence, with the level unit vector u in it and s = z × u across it. Its TM wave has
the strength −H·s, and its TE wave E·s. In these axes each is the wave of a grating.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hdgnano.arrays import Array
from hdgnano.case.model import Case
from hdgnano.geometry.lattice import Lattice, order_numbers
from hdgnano.hdg.constitutive import FieldValues
from hdgnano.light.azimuth import turned
from hdgnano.light.beam import REFLECTED, Beam
from hdgnano.light.exterior import Exterior
from hdgnano.light.layer_heat import heat_in_slabs
from hdgnano.light.plane_waves import PlaneWaves, packed, unpacked
from hdgnano.physics.sources import PlaneWave
from hdgnano.regions import Layer
from hdgnano.solid.fields.periodic import WaveSum
from hdgnano.solid.metasurface.extent import travel_of

_GRAZES = 1e-9  # of the wave number: an order that is this near to leaving is listed
_OVERLAP = 1e-6  # nm by which the waves reach into the cell, so that no point falls between


def beams_of(case: Case, lowest: float = 0.0) -> tuple[Beam, Beam]:
    """The light as if it were TM, and TE."""
    source = case.source
    assert isinstance(source, PlaneWave)
    first, second = (Beam(case.materials, case.layers, replace(source, polarization=p), lowest) for p in ("TM", "TE"))
    return first, second


def orders_within(case: Case, lattice: Lattice, omega: Array, widest: Array | float = 0.0) -> Array:
    """(order, 2), by their numbers: those that leave at one of the frequencies, or lie within `widest` there."""
    beam = beams_of(case)[0]
    leaving = np.maximum(beam.widest_along(omega, False), beam.widest_along(omega, True))
    along = np.outer(beam.along(omega), travel_of(beam.source)[:2])
    indices = lattice.orders_within(along, (1 + _GRAZES) * np.maximum(leaving, widest))
    return indices[np.argsort(order_numbers(indices))]


class RayleighWaves:
    """Those beyond the plane at `height`, for the (order, 2) reciprocal `steps`, of which the first is 0.

    Strengths are (frequency, TM or TE, order). The `jones` vector holds those of the incoming light.
    """

    def __init__(self, case: Case, beams: tuple[Beam, Beam], height: float, direction: int, steps: Array) -> None:
        self.beams, self.height, self.direction, self.steps = beams, height, direction, steps
        self.exteriors = [Exterior(beam.media, case.layers, height, direction) for beam in beams]
        self.is_below, self.is_lit = direction < 0, (direction < 0) == beams[0].from_below
        first, *further = self.exteriors[0].slabs
        start = {"top" if self.is_below else "bottom": height - direction * _OVERLAP}
        self.slabs: list[Layer] = sorted([replace(first, **start), *further], key=lambda slab: -slab.top)  # type: ignore[arg-type]

    def planes(self, omega: Array) -> tuple[Array, Array]:
        """(frequency, order) each: the level wave number, and the azimuth of u. The specular one keeps the light's."""
        beam = self.beams[0]
        along = beam.along(omega)
        vectors = np.outer(along, np.exp(1j * beam.source.azimuth)) + self.steps @ [1, 1j]
        sizes, azimuths = abs(vectors), np.angle(vectors)
        sizes[:, 0], azimuths[:, 0] = along, beam.source.azimuth
        return sizes, azimuths

    def cases(self, omega: Array) -> tuple[Array, Array]:
        return np.repeat(omega, len(self.steps)), self.planes(omega)[0].ravel()

    def leaving(self, omega: Array, strengths: Array, jones: Array) -> Array:
        """Like the strengths: the amplitudes in the far field, whose squares are the efficiencies."""
        frequencies, along = self.cases(omega)
        amplitudes = strengths.copy()
        for wave, (beam, exterior) in enumerate(zip(self.beams, self.exteriors)):
            unit = beam.carried(frequencies, exterior.waves(frequencies, along), exterior.leaving, self.is_below)
            amplitudes[:, wave] *= unit.reshape(len(omega), -1)
            if self.is_lit:
                amplitudes[:, wave, 0] += jones[wave] * beam.carried(omega, beam.bare(omega), REFLECTED, self.is_below)
        return amplitudes

    def heat(self, omega: Array, strengths: Array, jones: Array) -> Array:
        """(frequency, region): in the layers beyond the plane, over the incoming power."""
        heat = np.zeros((len(omega), len(materials := self.beams[0].media.materials)))
        if all(materials[slab.region].is_transparent for slab in self.slabs):
            return heat
        for wave, beam in enumerate(self.beams):
            series = list(self._series(omega, wave, strengths, jones))

            def on_level(height: float, region: int, series: list[PlaneWaves] = series) -> FieldValues:
                total = np.zeros((len(omega), len(self.steps), 10), dtype=complex)
                for waves in series:
                    values = packed(waves.at(np.array([[0, height]]), np.array([region]))).reshape(len(omega), -1, 10)
                    total[:, : values.shape[1]] += values
                return unpacked(total)

            heat += heat_in_slabs(beam, omega, self.slabs, on_level)
        return heat

    def in_space(self, omega: float, strengths: Array, jones: Array) -> WaveSum:
        """At one frequency, from (TM or TE, order) strengths, and with the light that comes in."""
        frequency, parts = np.array([omega]), []
        azimuths = self.planes(frequency)[1][0]
        for wave, sign in enumerate((1, -1)):
            for waves in self._series(frequency, wave, strengths[None], jones):
                upright = sign * waves.amplitudes[..., [0, 2, 1, 3, 5, 4, 6, 8, 7, 9]] * np.append([1, -1, 1] * 3, 1)
                for slab in self.slabs:
                    cases, held = np.nonzero((waves.regions == slab.region) & upright.any(axis=-1))
                    level, values = waves.along[cases] * np.exp(1j * azimuths[cases]), upright[cases, held]
                    values[:, :9] = turned(values[:, :9].reshape(-1, 3), azimuths[cases].repeat(3)).reshape(-1, 9)
                    vectors = np.column_stack([level.real, level.imag, waves.upwards[cases, held]])
                    limits = np.full((2, len(held)), [[slab.bottom], [slab.top]])
                    parts.append(WaveSum(vectors, values, waves.heights[held], *limits))
        return WaveSum.joined(parts)

    def _series(self, omega: Array, wave: int, strengths: Array, jones: Array) -> Iterator[PlaneWaves]:
        """In a grating's axes: the waves of all orders, and then the light of the bare layers."""
        unit = self.exteriors[wave].waves(*self.cases(omega))
        yield replace(unit, amplitudes=unit.amplitudes * strengths[:, wave].reshape(-1, 1, 1))
        if self.is_lit:
            bare = self.beams[wave].bare(omega)
            yield replace(bare, amplitudes=jones[wave] * bare.amplitudes)
