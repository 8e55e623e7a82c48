"""What lattices and bare layers report: the shares of the incoming power that leave in each order."""

import math
from functools import cached_property

import numpy as np

from hdgnano.arrays import Array
from hdgnano.case.model import Case
from hdgnano.discretization.absorbers import Absorbers
from hdgnano.discretization.problem import shapes_of
from hdgnano.geometry.kinds import ALONG_WIRES
from hdgnano.light.beam import Beam
from hdgnano.light.cone import TiltedBeam
from hdgnano.outputs import FRACTIONS, POLARIZED_AMPLITUDES, SPECULAR_AMPLITUDES, SUBSTRATE_HEAT, Quantities
from hdgnano.physics.sources import PlaneWave

_GRAZES = 1e-9  # of the step between orders: one that is this near to leaving is listed


def beam_of(case: Case) -> Beam:
    assert isinstance(case.source, PlaneWave)
    lowest = min((float(body.samples().imag.min()) for body in case.bodies), default=0.0)
    return (TiltedBeam if case.geometry == ALONG_WIRES else Beam)(case.materials, case.layers, case.source, lowest)


def orders_within(case: Case, omega: Array, widest: Array) -> Array:
    """The orders whose wave number along x is at most `widest` at one of the frequencies, and all between them."""
    if not case.period:
        return np.zeros(1, dtype=int)
    along, step = beam_of(case).along(omega), 2 * np.pi / case.period
    lowest, highest = ((-widest - along) / step).min(), ((widest - along) / step).max()
    return np.arange(math.ceil(lowest - _GRAZES), math.floor(highest + _GRAZES) + 1)


def open_orders(case: Case) -> Array:
    """Those that reach the far field, above or below, at any frequency of the case."""
    beam = beam_of(case)
    widest = np.maximum(beam.widest_along(case.omega, False), beam.widest_along(case.omega, True))
    return orders_within(case, case.omega, widest)


class ReportsFractions:
    """The names, shapes and labels of these quantities."""

    case: Case

    @classmethod
    def quantity_shapes(cls, case: Case) -> dict[str, tuple[int, ...]]:
        by_order = dict.fromkeys(FRACTIONS.further, open_orders(case).shape) if case.period else {}
        names = [*FRACTIONS.main, *([SUBSTRATE_HEAT] if case.layers else [])]
        shapes = shapes_of(case, names) | Absorbers(case, with_layers=True).shapes
        amplitudes = POLARIZED_AMPLITUDES if case.geometry == ALONG_WIRES else SPECULAR_AMPLITUDES
        return shapes | by_order | dict.fromkeys(() if case.is_mean_of_two_runs else amplitudes, ())

    @classmethod
    def labels(cls, case: Case) -> dict[str, Array]:
        return Absorbers(case, with_layers=True).labels | ({"order": open_orders(case)} if case.period else {})

    @cached_property
    def absorbers(self) -> Absorbers:
        return Absorbers(self.case, with_layers=True)

    def heat_shares(self, heat: Array, transmittance: Array) -> Quantities:
        """From the (frequency, region) heat, in which a lossy substrate has all that enters it."""
        if not self.case.layers:
            return self.absorbers.shares(heat)
        substrate, heat = self.case.layers[-1].region, heat.copy()
        if not self.case.materials[substrate].is_transparent:
            heat[:, substrate] = np.round(heat[:, substrate] - transmittance, 14)  # exactly 0 where all is transmitted
        return self.absorbers.shares(heat) | {SUBSTRATE_HEAT: heat[:, substrate]}


def fractions(orders: Array, reflected: Array, transmitted: Array) -> Quantities:
    """From the (frequency, order) amplitudes of `Beam.carried`."""
    r, t = reflected[:, -orders[0]], transmitted[:, -orders[0]]
    specular = dict(zip(SPECULAR_AMPLITUDES, (r.real, r.imag, t.real, t.imag)))
    return _powers(abs(reflected) ** 2, abs(transmitted) ** 2) | specular


def polarized_fractions(
    beam: TiltedBeam, omega: Array, orders: Array, reflected: Array, transmitted: Array
) -> Quantities:
    """Likewise from (frequency, p or s, order) amplitudes."""
    sides = (reflected, beam.from_below), (transmitted, not beam.from_below)
    specular = [wave for found, is_below in sides for wave in beam.polarized(omega, found[..., -orders[0]].T, is_below)]
    named = dict(zip(POLARIZED_AMPLITUDES, (part for wave in specular for part in (wave.real, wave.imag))))
    return _powers(*((abs(found) ** 2).sum(axis=1) for found, _ in sides)) | named


def _powers(*efficiencies: Array) -> Quantities:
    reflectance, transmittance = (by_order.sum(axis=1) for by_order in efficiencies)
    return {
        **dict(zip(FRACTIONS.main, (reflectance, transmittance, 1 - reflectance - transmittance))),
        **dict(zip(FRACTIONS.further, efficiencies)),
    }
