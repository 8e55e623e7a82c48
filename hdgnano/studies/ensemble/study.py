"""The spectrum of a case with the table [ensemble]."""

from dataclasses import replace

import numpy as np

from hdgnano.arrays import Array
from hdgnano.case.model import Case
from hdgnano.machine.progress import Reporter
from hdgnano.results.model import Result, Spectrum
from hdgnano.studies.ensemble.members import Members
from hdgnano.studies.ensemble.population import Population
from hdgnano.studies.ensemble.quadrature import Integral, integrate
from hdgnano.studies.provenance import record_verdict, recorded
from hdgnano.studies.spectrum import run_at

_MOST_MEMBERS, _MOST_COSTLY_MEMBERS = 1500, 200


def run_ensemble(
    case: Case, omega: Array, fields: tuple[float, ...] | str, workers: int | None, reporter: Reporter
) -> Result:
    """The mesh and the stored fields are those of the mean particle. A mean of amplitudes would not be a far field."""
    population = Population(case)
    with recorded("run", case) as record:
        for warning in population.warnings:
            reporter.note(f"warning: {warning}")
        members = Members(population, omega, workers, reporter)
        found = integrate(members, case.tolerance, _MOST_COSTLY_MEMBERS if case.geometry.is_costly else _MOST_MEMBERS)
        errors = found.errors + found.mean.errors_of_members()
        spectrum = replace(found.mean.spectrum(errors), probes=case.probe_points)
        wanted = spectrum.peak_frequencies() if isinstance(fields, str) else np.array(fields)
        shown = members.central
        if len(wanted):
            shown = run_at(replace(case, ensemble=()), np.unique(wanted), tuple(wanted.tolist()), workers, reporter)
        central = members.central.record
        record.sizes, record.method, record.usage = central.sizes, central.method, central.usage
        record.method.members = len(members.spectra)
        late = _missing_orders(spectrum, case.tolerance)
        for warning in late:
            reporter.note(f"warning: {warning}")
        verdict = record.verdict
        verdict.warnings = list(dict.fromkeys([*case.warnings, *central.verdict.warnings, *population.warnings, *late]))
        verdict.singular_probes = central.verdict.singular_probes
        spreads = ", ".join(f"{s.name} = {s.mean:.4g} ± {s.deviation:.3g} {s.unit}".strip() for s in population.spreads)
        verdict.notes = [f"The mean per particle over {spreads}, from {len(members.spectra)} members"]
        verdict.notes += ["The fields are those of the mean particle"] * bool(shown.fields)
        record_verdict(record, case, omega, errors, "" if errors.max() <= case.tolerance else _why(found, members))
    return Result(case.origin, record.provenance(), spectrum, None, shown.mesh, shown.fields)


def _why(found: Integral, members: Members) -> str:
    describe, tolerance, reasons = members.population.describe, members.population.case.tolerance, []
    if not found.is_resolved:
        reasons.append(
            f"{members.count} members do not resolve how the spectrum changes across the ensemble; loosen "
            "numerics.tolerance, spread fewer parameters, or move a probe that some members cover"
        )
    if members.failures and found.errors.max() > tolerance / 4:
        node = min(members.failures, key=lambda node: float(np.linalg.norm(node)))
        reasons.append(
            f"{len(members.failures)} members are left out, the likeliest at {describe(node)} "
            f"({members.failures[node].rstrip('.')})"
        )
    missed = {
        node: weight * members.spectra[node]["error_estimate"].max()
        for node, weight in zip(found.nodes, found.mean.weights)
        if members.shortfalls[node]
    }
    if missed:
        node = max(missed, key=lambda node: missed[node])
        reasons.append(f"for the member at {describe(node)}, {members.shortfalls[node].rstrip('.')}")
    return "; ".join(reasons) or "rare members are so bright there that their errors count; lower the spread"


def _missing_orders(spectrum: Spectrum, tolerance: float) -> list[str]:
    if "reflected_orders" not in spectrum.quantities:
        return []
    listed = (spectrum["reflected_orders"] + spectrum["transmitted_orders"]).sum(axis=1)
    share = (spectrum["reflectance"] + spectrum["transmittance"] - listed).max()
    text = f"up to {share:.2g} of the power goes into orders that only some members have, and that are not listed."
    return [text] if share > tolerance else []
