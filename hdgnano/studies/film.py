"""The spectrum of layers without shapes, in closed form."""

from dataclasses import replace

import numpy as np

from hdgnano.adaptivity.conservation import broken_laws, without_negative_heat
from hdgnano.arrays import Array, batches
from hdgnano.case.model import Case
from hdgnano.outputs import BY_MATERIAL, Quantities, concatenate, relative_error
from hdgnano.plane.discretization.output_size import output_bytes
from hdgnano.plane.problems.film import Film
from hdgnano.plane.problems.fractions import beam_of
from hdgnano.record import CLOSED_FORM, Forecast
from hdgnano.results.model import Result, Spectrum
from hdgnano.studies.provenance import record_verdict, recorded

FILM_BYTES = 100e6  # about what the libraries take
_NUDGE = 1e-13  # of the frequency and the angle: some hundred roundings, to see what rounding does to the answer
_ROUNDING = 1e-12
_ROUNDING_LIMITS = "rounding limits it there; add damping, or loosen numerics.tolerance"
_BATCH_ENTRIES = 2**22  # of the waves in the layers at several frequencies
_SLAB_ENTRIES = 44  # four waves, each with its fields


def run_film(case: Case, omega: Array, fields: tuple[float, ...] | str) -> Result:
    with recorded("run", case) as record:
        film = Film(case)
        found = _quantities(film, omega)
        errors = [relative_error(found, _nudged(case, omega, step)) for step in (_NUDGE, -_NUDGE)]
        estimate = np.maximum(np.max(errors, axis=0) + _ROUNDING, broken_laws(case, omega, found)[0])
        found = without_negative_heat(case, omega, found, estimate <= case.tolerance) | {"error_estimate": estimate}
        found |= film.absorbers.summing_to(found["absorptance"], found[BY_MATERIAL])
        named = {name: found[name] for name in film.quantity_shapes(case)}
        width, labels = np.array(case.period or np.inf), film.labels(case)
        spectrum = Spectrum(omega, named, width, case.probe_points, labels=labels, followed=case.peak_quantity)
        mesh = film.picture()
        wanted = spectrum.peak_frequencies() if isinstance(fields, str) else fields
        stored = tuple(film.fields(frequency, mesh) for frequency in wanted)
        record.method.sweep = CLOSED_FORM
        record_verdict(record, case, omega, estimate, "" if estimate.max() <= case.tolerance else _ROUNDING_LIMITS)
    return Result(case.origin, record.provenance(), spectrum, None, mesh, stored)


def check_film(case: Case) -> Result:
    with recorded("check", case) as record:
        mesh = Film(case).picture()
        record.method.sweep = CLOSED_FORM
        record.forecast = Forecast(0.0, (FILM_BYTES + output_bytes(case, len(case.omega))) / 1e6, 1, foreseen=[])
    return Result(case.origin, record.provenance(), mesh=mesh)


def _quantities(film: Film, omega: Array) -> Quantities:
    entries = _SLAB_ENTRIES * len(film.beam.slabs) + 10 * len(film.case.probes)
    return concatenate([film.quantities(omega[part]) for part in batches(len(omega), _BATCH_ENTRIES // entries)])


def _nudged(case: Case, omega: Array, step: float) -> Quantities:
    """Without the transmitted amplitude, which at the critical angle goes as the fourth root of any change."""
    source = beam_of(case).source
    found = _quantities(Film(replace(case, source=replace(source, angle=source.angle + step))), omega * (1 + step))
    return {name: values for name, values in found.items() if not name.startswith("transmission_")}
