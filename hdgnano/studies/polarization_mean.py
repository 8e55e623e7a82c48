"""Unpolarised light where TM and TE are separate systems: the mean of two spectra."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hdgnano.arrays import Array
from hdgnano.case.model import Case
from hdgnano.physics.sources import PlaneWave
from hdgnano.results.model import Result, Spectrum
from hdgnano.studies.hierarchies import kind_of

Solve = Callable[[Case, tuple[float, ...] | str], Result]  # with the frequencies whose fields are stored


def run_both_polarizations(case: Case, fields: tuple[float, ...] | str, solve: Solve) -> Result:
    """With the mesh and the fields of TM, and no far field. `"peaks"` are then those of TM."""
    assert isinstance(case.source, PlaneWave)
    cases = [replace(case, source=replace(case.source, state="linear", polarization=kind)) for kind in ("TM", "TE")]
    tm, te = solve(cases[0], fields), solve(cases[1], ())
    assert tm.spectrum and te.spectrum
    names = kind_of(case).quantity_shapes(case)
    spectrum = replace(tm.spectrum, quantities={name: _mean(name, tm.spectrum, te.spectrum) for name in names})
    record, other = tm.record, te.record
    verdict = record.verdict
    verdict.error_estimate = float(spectrum["error_estimate"].max())
    verdict.shortfall = verdict.shortfall or other.verdict.shortfall
    verdict.warnings = list(dict.fromkeys([*verdict.warnings, *other.verdict.warnings]))
    record.usage.seconds = (record.usage.seconds or 0) + (other.usage.seconds or 0)
    assert record.run.resolved
    record.run.resolved["source"]["polarization"] = case.source.state
    return replace(tm, provenance=record.provenance(), spectrum=spectrum, far_field=None)


def _mean(name: str, tm: Spectrum, te: Spectrum) -> Array:
    if name == "error_estimate":
        return np.maximum(tm[name], te[name])
    return np.hypot(tm[name], te[name]) / np.sqrt(2) if name == "enhancement" else (tm[name] + te[name]) / 2
