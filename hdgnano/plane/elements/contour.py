"""Lines of the mesh on which it meets a field that is known in closed form.

A source enters on the contour around a zone of triangles, which then hold the scattered field while all others,
and the traces on the contour, hold the total. A solution is read on a contour by its overlap with such a field,
which by reciprocity is what it sends back towards that field's source.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from hdgnano.arrays import Array, real_times
from hdgnano.hdg.constitutive import FieldValues, charge_per_potential
from hdgnano.hdg.media import AXIAL, DISCRETE, PENALTY, TERMS, Media, pair_term
from hdgnano.plane.elements.seams import Seams
from hdgnano.plane.elements.space import TriangleSpace
from hdgnano.plane.mesh.mesh import NO_NEIGHBOUR
from hdgnano.units import wave_number

VALUES = 10  # at a point: E, H, J and the charge, as in `light.plane_waves.packed`


class Contour:
    """The sides by which the triangles of the mask `zone` meet the others, with normals out of the zone.

    `places` and `regions` are its quadrature points. `unknowns` are the traces of the fields that the zone has
    there. `rows` gives these, followed by the parts of their fluxes, one for each term of the weak form.
    """

    def __init__(self, space: TriangleSpace, media: Media, zone: Array) -> None:
        self.space, self.media = space, media
        pairs = space.mesh.edge_sides[space.mesh.edge_sides[:, 1] != NO_NEIGHBOUR]
        inside = zone[pairs // 3]
        self.sides = pairs[inside & ~inside[:, ::-1]]
        elements, on_side = self.sides // 3, (np.arange(len(self.sides)), self.sides % 3)
        rule = space.sides(elements)
        self.places = (rule.x[on_side] + 1j * rule.y[on_side]).ravel()
        self.regions = np.repeat(space.mesh.regions[elements], rule.x.shape[-1])
        self._is_fluid = space.is_fluid[elements]
        traces = space.trace_unknowns(self.sides), space.trace_unknowns(self.sides[self._is_fluid], 1)
        self.unknowns = np.concatenate([field.ravel() for field in traces])
        self._numbers = np.split(np.arange(len(self.unknowns)), [traces[0].size])
        self._numbers = [numbers.reshape(field.shape) for numbers, field in zip(self._numbers, traces)]
        per_side = [np.prod(field.shape[1:]) for field in traces]
        self.trace_elements = np.append(elements.repeat(per_side[0]), elements[self._is_fluid].repeat(per_side[1]))
        length = rule.length[on_side]
        self._to_traces, self._to_fluxes = self._projections(
            rule.modes[on_side], length, (rule.normal[0][on_side] / length, rule.normal[1][on_side] / length)
        )
        self.rows, self._row_traces, self._row_terms = self._rows()
        self._add_seams(Seams(space, zone, self.unknowns, VALUES))

    def _add_seams(self, seams: Seams) -> None:
        """Where it cuts a coupling that lies in the zone, it has a few more points and rows."""
        self._seams, self._row_elements = seams, np.append(self.trace_elements[self._row_traces], seams.elements)
        if len(seams.places):
            self.places, self.regions = np.append(self.places, seams.places), np.append(self.regions, seams.regions)
            self._to_traces = sparse.hstack([self._to_traces, 0 * seams.to_fluxes], format="csr")
            self._to_fluxes = sparse.hstack([self._to_fluxes, seams.to_fluxes], format="csr")
            self.rows = sparse.vstack([self.rows, seams.rows], format="csr")
            self._row_traces = np.append(self._row_traces, seams.traces)

    def project(self, omega: Array, values: FieldValues) -> tuple[Array, Array]:
        """(traces, fluxes), each (frequency, drive, unknown), of a field given (frequency, drive, point, …)."""
        stacked = np.concatenate([values.E, values.H, values.J, values.charge[..., None]], axis=-1)
        flat = (stacked.transpose(2, 3, 0, 1) * self.factors(omega)[..., None]).reshape(VALUES * len(self.places), -1)
        traces, fluxes = (real_times(matrix, flat).T for matrix in (self._to_traces, self._to_fluxes))
        return traces.reshape(*stacked.shape[:2], -1), fluxes.reshape(*stacked.shape[:2], -1)

    def factors(self, omega: Array) -> Array:
        """(point, 10, frequency): what turns the fields into h, ψ and their fluxes."""
        factors, k = np.ones((len(self.media.materials), VALUES, len(omega)), dtype=complex), wave_number(omega)
        if self.media.polarization == "TM":
            factors[:, :3] = -1j * k
        else:
            factors[:, 3:6] = 1j * k
        for region in np.flatnonzero(self.media.has_pressure).tolist():
            factors[region, 9] = 1 / charge_per_potential(self.media, region, omega)
        factors = factors[self.regions]
        factors[len(self.places) - len(self._seams.places) :] *= self._seams.factors(omega).T[:, None]
        return factors

    def currents(self, omega: Array, traces: Array, fluxes: Array) -> Array:
        """(point, 10, frequency, drive): the overlap of a solution with any field is the sum of these times it."""
        flat_traces, flat_fluxes = (values.reshape(-1, len(self.unknowns)).T for values in (traces, fluxes))
        weights = real_times(self._to_currents, np.concatenate([flat_fluxes, flat_traces]))
        weights = weights.reshape(-1, VALUES, *traces.shape[:2])
        weights *= self.factors(omega)[..., None]
        return weights

    @cached_property
    def _to_currents(self) -> Any:
        return sparse.hstack([self._to_traces.T, -self._to_fluxes.T], format="csr")

    def amplitudes(self, volume: Array, traces: Array, fluxes: Array) -> Array:
        """(frequency, drive, row): the load by which a field with these traces and fluxes enters."""
        return np.concatenate([-fluxes, self._coefficients(volume) * traces[..., self._row_traces]], axis=-1)

    def read(self, volume: Array, samples: Array) -> tuple[Array, Array]:
        """(traces, fluxes) from the (frequency, drive, row) samples of `rows`."""
        count = len(self.unknowns)
        gather = sparse.csr_array(
            (np.ones(len(self._row_traces)), (self._row_traces, np.arange(len(self._row_traces)))),
            (count, len(self._row_traces)),
        )
        return samples[..., :count], times_rows(gather, self._coefficients(volume) * samples[..., count:])

    def row_elements(self) -> Array:
        """The triangle whose flux each row is a part of, and −1 for the rows of traces."""
        return np.concatenate([np.full(len(self.unknowns), -1), self._row_elements])

    def _coefficients(self, volume: Array) -> Array:
        of_terms = volume.reshape(len(volume), -1)[:, self._row_terms]
        return np.hstack([of_terms, self._seams.coefficients(volume)])[:, None]

    def _projections(self, modes: Array, length: Array, normal: tuple[Array, Array]) -> tuple[Any, Any]:
        """The sparse matrices from the values at the points to the traces and to the fluxes."""
        space, fluid = self.space, self._is_fluid
        testing = modes * length[..., None] / space.amplitude  # (side, q, m)
        fitting = np.linalg.solve((modes.mT * length[:, None]) @ modes, testing.mT).mT
        is_reversed = np.broadcast_to(space.skeleton.is_reversed.ravel()[self.sides][:, None], length.shape)
        along, turned = space.form.trace_directions(normal, is_reversed)
        first = VALUES * np.arange(length.size).reshape(length.shape)
        h_place, flux_place = (3, 0) if self.media.polarization == "TM" else (0, 3)

        def entries(numbers: Array, weights: Array, directions: Array, places: Array) -> list[Array]:
            """From (side, trace, m), (side, q, m), (trace, side, q, c) and (side, q)."""
            products = weights[:, None, :, :, None] * directions.swapaxes(0, 1)[:, :, :, None]
            columns = places[:, None, :, None, None] + np.arange(directions.shape[-1])
            return [part.ravel() for part in np.broadcast_arrays(products, numbers[:, :, None, :, None], columns)]

        def matrix(*parts: list[Array]) -> Any:
            weights, rows, columns = (np.concatenate(arrays) for arrays in zip(*parts))
            kept = weights != 0
            return sparse.csr_array(
                (weights[kept], (rows[kept], columns[kept])), (len(self.unknowns), VALUES * first.size)
            )

        one, outward = np.ones((1, *length[fluid].shape, 1)), space.form.in_space(*normal)[None, fluid]
        return (
            matrix(
                entries(self._numbers[0], fitting, along, first + h_place),
                entries(self._numbers[1], fitting[fluid], one, first[fluid] + 9),
            ),
            matrix(
                entries(self._numbers[0], testing, turned, first + flux_place),
                entries(self._numbers[1], testing[fluid], outward, first[fluid] + 6),
            ),
        )

    def _rows(self) -> tuple[Any, Array, Array]:
        """(`rows`, and for those of the fluxes the trace and the place of the coefficient)."""
        space, count, modes = self.space, len(self.unknowns), self.space.order + 1
        blocks = [sparse.csr_array((np.ones(count), (np.arange(count), self.unknowns)), (count, space.size))]
        traces, terms = [np.zeros(0, dtype=int)], [np.zeros(0, dtype=int)]
        among_fluid = np.cumsum(self._is_fluid) - 1
        for batch in space.batches:
            chosen = np.flatnonzero(np.isin(self.sides // 3, batch.elements))
            if not len(chosen):
                continue
            operators, members = batch.operators, np.searchsorted(batch.elements, self.sides[chosen] // 3)[:, None]
            for number, field in enumerate(operators.fields):
                numbers = self._numbers[number][among_fluid[chosen] if number else chosen]
                local = (3 * np.arange(numbers.shape[1]) + self.sides[chosen, None] % 3)[..., None] * modes
                local = (local + np.arange(modes)).reshape(len(chosen), -1)
                penalty = np.concatenate([-field.trace[members, local], np.eye(field.trace.shape[1])[local]], axis=-1)
                parts = [(PENALTY.start + number, number, penalty)]
                for other, partner in enumerate(operators.fields):
                    lifts = field.derivative.mT[members, field.inner + local]
                    parts.append((pair_term(number, other), other, lifts @ partner.derivative[members[:, 0]]))
                    if partner.axial is not None:
                        parts.append((pair_term(number, other, (DISCRETE, AXIAL)), other, lifts @ partner.axial))
                for term, other, values in parts:
                    columns = np.broadcast_to(batch.unknowns[other][members, : values.shape[-1]], values.shape)
                    starts = np.arange(numbers.size + 1) * values.shape[-1]
                    blocks.append(
                        sparse.csr_array((values.ravel(), columns.ravel(), starts), (numbers.size, space.size))
                    )
                    traces.append(numbers.ravel())
                    terms.append(np.full(numbers.size, batch.region * TERMS + term))
        return sparse.vstack(blocks, format="csr"), np.concatenate(traces), np.concatenate(terms)


def times_rows(matrix: Any, values: Array) -> Array:
    """A sparse matrix applied along the last axis."""
    return real_times(matrix, values.reshape(-1, values.shape[-1]).T).T.reshape(*values.shape[:-1], -1)


class ContourInlet:
    """The source whose (traces, fluxes) on the contour around `zone` are given for each frequency."""

    def __init__(self, contour: Contour, zone: Array, given: Callable[[Array], tuple[Array, Array]]) -> None:
        self.contour, self.zone, self.rows, self._given = contour, zone, contour.rows, given

    def drive(self, omega: Array, volume: Array) -> tuple[Array, Array]:
        traces, fluxes = self._given(omega)
        return np.concatenate([traces, fluxes], axis=-1), self.contour.amplitudes(volume, traces, fluxes)

    def scattered(self, vectors: Array, incident: Array) -> Array:
        scattered = vectors.copy()
        scattered[self.contour.unknowns] -= self.given(incident)[0].T
        return scattered

    def given(self, incident: Array) -> tuple[Array, Array]:
        """The traces and fluxes again, from the end of `Weights.incident`."""
        count = len(self.contour.unknowns)
        return incident[..., -2 * count : -count], incident[..., -count:]

    def shift_of(self, rows: Any, in_zone: Array) -> Any:
        """The sparse matrix from the source's traces to what they add to those rows that belong to the zone."""
        return sparse.diags_array(in_zone.astype(float)) @ rows @ self.rows[: len(self.contour.unknowns)].T


class Gauge:
    """Reads the total field on a contour, also where its triangles hold only the scattered one."""

    def __init__(self, contour: Contour, inlet: ContourInlet) -> None:
        self.contour, self.inlet = contour, inlet
        elements = contour.row_elements()
        self._shift = inlet.shift_of(contour.rows, inlet.zone[elements] & (elements >= 0))
        self._shared = inlet.shift_of(contour.rows[: len(contour.unknowns)], inlet.zone[contour.trace_elements])

    def read(self, volume: Array, incident: Array, samples: Array) -> tuple[Array, Array]:
        """(traces, fluxes), each (frequency, drive, unknown)."""
        source_traces, source_fluxes = self.inlet.given(incident)
        traces, fluxes = self.contour.read(volume, samples - times_rows(self._shift, source_traces))
        return traces, fluxes + times_rows(self._shared, source_fluxes)
