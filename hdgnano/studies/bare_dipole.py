"""The spectrum of a dipole over layers without shapes, in closed form."""

import numpy as np

from hdgnano.adaptivity.conservation import broken_laws
from hdgnano.arrays import Array, batches
from hdgnano.case.model import Case
from hdgnano.outputs import concatenate
from hdgnano.plane.diagnosis.surface_limits import surface_limits
from hdgnano.plane.discretization.output_size import output_bytes
from hdgnano.plane.problems.bare_dipole import BareDipole
from hdgnano.record import CLOSED_FORM, Forecast
from hdgnano.results.model import Result, Spectrum
from hdgnano.studies.film import FILM_BYTES
from hdgnano.studies.provenance import record_verdict, recorded

_MOST_FREQUENCIES = 64  # in one integral
_PHASE = 2e4  # radians over the whole case, at all frequencies of one integral; its memory grows with them
_NOTHING = 1e-9  # of a Purcell factor
_INHIBITED = "the layers inhibit all emission, so rounding is all that is left of it; give them a little loss"
_UNRESOLVED = (
    "the integral over the layers' waves does not settle. A mode leaks too slowly to count as either radiated or "
    "guided, a metal has no loss where its ε vanishes, or a layer is too many wavelengths thick. Add a little loss, "
    "give a thick substrate no thickness, or loosen numerics.tolerance"
)


def run_bare_dipole(case: Case, omega: Array, fields: tuple[float, ...] | str) -> Result:
    with recorded("run", case) as record:
        dipole = BareDipole(case)
        record.verdict.warnings = [*record.verdict.warnings, *surface_limits(case, np.unique(omega))]
        farthest = max((abs(probe - dipole.emitter.position) for probe in case.probes), default=0)
        size = min(int(_PHASE / (1 + dipole.emitter.phases(omega, farthest).max())), _MOST_FREQUENCIES)
        found = concatenate([dipole.quantities(omega[part]) for part in batches(len(omega), size)])
        broken, law = broken_laws(case, omega, found)
        reason = law if broken.max() > found["error_estimate"].max() else _UNRESOLVED
        if abs(found["purcell"][found["error_estimate"].argmax()]) < _NOTHING:
            reason = _INHIBITED
        estimate = found["error_estimate"] = np.maximum(found["error_estimate"], broken)
        named = {name: found[name] for name in dipole.quantity_shapes(case)}
        spectrum = Spectrum(
            omega, named, np.array(0.0), case.probe_points, labels=dipole.labels(case), followed=case.peak_quantity
        )
        wanted = spectrum.peak_frequencies() if isinstance(fields, str) else fields
        far_field, stored = dipole.far_field(omega), tuple(dipole.fields(frequency) for frequency in wanted)
        record.method.sweep = CLOSED_FORM
        record_verdict(record, case, omega, estimate, "" if estimate.max() <= case.tolerance else reason)
    return Result(case.origin, record.provenance(), spectrum, far_field, dipole.picture(), stored)


def check_bare_dipole(case: Case) -> Result:
    with recorded("check", case) as record:
        mesh, foreseen = BareDipole(case).picture(), surface_limits(case, np.unique(case.omega))
        record.method.sweep = CLOSED_FORM
        record.forecast = Forecast(0.0, (FILM_BYTES + output_bytes(case, len(case.omega))) / 1e6, 1, foreseen=foreseen)
        record.verdict.warnings = [*record.verdict.warnings, *foreseen]
    return Result(case.origin, record.provenance(), mesh=mesh)
