"""The record of how a result was made."""

import datetime
import platform
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from hdgnano.arrays import Array
from hdgnano.case.model import Case, Numerics
from hdgnano.discretization.singularities import describe_frequencies
from hdgnano.errors import InputError
from hdgnano.geometry.frame import WORLD
from hdgnano.linalg.solvers import choose_solver
from hdgnano.machine import ranks
from hdgnano.machine.resources import peak_megabytes
from hdgnano.physics.sources import Dipole, Electron, PointDipole, Source, Unlit
from hdgnano.record import Method, Record, Run, Verdict
from hdgnano.version import VERSION


@contextmanager
def recorded(command: str, case: Case | None) -> Iterator[Record]:
    """The frame of every study: it yields the record to add to, and completes it at the end.

    BLAS gets one thread meanwhile, since the matrices are small and the workers use the cores.
    """
    started = time.perf_counter()
    try:
        solver = choose_solver((case.numerics if case else Numerics()).solver)
    except InputError as error:
        raise error.within(case.origin.name if case else command) from None
    record = Record(Run(command), method=Method(solver))
    if case:
        record.run = Run(command, plasma_frequency=case.plasma_frequency, resolved=_resolved(case))
        record.verdict = Verdict(case.tolerance, warnings=list(case.warnings))
    with threadpool_limits(1):
        yield record
    loaded = {name: sys.modules[name] for name in ("numpy", "scipy", "gmsh", "mumps") if name in sys.modules}
    versions = {name: str(getattr(module, "__version__", "")) for name, module in loaded.items()}
    record.method.ranks = ranks.count() if ranks.count() > 1 else None
    record.run.version, record.run.versions = VERSION, {"python": platform.python_version()} | versions
    record.run.created = datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")
    record.usage.seconds, record.usage.peak_megabytes = time.perf_counter() - started, ranks.largest(peak_megabytes())


def record_verdict(record: Record, case: Case, omega: Array, errors: Array, reason: str) -> None:
    """For the errors of a spectrum, and the reason why it misses the tolerance if it does."""
    verdict = record.verdict
    verdict.error_estimate, verdict.must_meet_tolerance = float(errors.max()), case.must_meet_tolerance
    if reason:
        verdict.shortfall = (
            f"the estimated error reaches {errors.max():.1e}, above the tolerance of {case.tolerance:g}, "
            f"{describe_frequencies(omega, ~(errors <= case.tolerance))}: {reason}."
        )


def _resolved(case: Case) -> dict[str, Any]:
    """The case with its defaults filled in, in nm, rad/s, m/s and degrees."""
    return {
        "materials": [material.record() for material in case.materials],
        "shapes": [{"region": body.region, "outline": list(map(repr, body.outline))} for body in case.bodies],
        "solids": [
            {"region": solid.region, "form": repr(solid.form), "origin": list(solid.origin)}
            | {"axes": list(map(list, solid.axes))}
            for solid in case.solids
        ],
        "source": _source(case.world_source, len(case.geometry.coordinates) == 2),
        "frame": None if case.frame == WORLD else case.frame.rows.tolist(),
        "geometry": case.geometry.name,
        "revolved": case.revolved,
        "layers": [{"region": layer.region, "top": layer.top} for layer in case.layers],
        "period": case.period,
        "lattice": case.lattice and case.lattice.vectors.tolist(),
        "frequencies": {"lowest": min(case.frequencies), "highest": max(case.frequencies), "count": len(case.omega)},
        "numerics": {
            key: str(value) if isinstance(value, complex) else value for key, value in asdict(case.numerics).items()
        }
        | {"tolerance": case.tolerance},
        "mesh": vars(case.mesh) | {"file": case.mesh.file and case.mesh.file.name},
        "probes": case.probe_points.tolist(),
        "boundary": asdict(case.boundary),
        "surface_distance": case.surface_distance,
    }


def _source(source: Source, has_wires: bool) -> dict[str, Any]:
    if isinstance(source, Unlit):
        return {"type": None, "position": None}
    if isinstance(source, Electron):
        return {"type": "electron", "position": None} | asdict(source)
    if isinstance(source, PointDipole):
        around = source.position.real * np.exp(1j * source.azimuth)
        position = [float(around.real), float(around.imag), source.position.imag]
        if has_wires:
            position = [source.position.real, source.position.imag, 0.0]
        return {"type": "dipole", "position": position, "direction": list(source.direction or ()) or "average"}
    return {
        "type": "dipole" if isinstance(source, Dipole) else "plane_wave",
        "angle": float(np.degrees(source.angle)),
        "azimuth": 0.0 if isinstance(source, Dipole) else float(np.degrees(source.azimuth)),
        "tilt": 0.0 if isinstance(source, Dipole) else float(np.degrees(source.tilt)),
        "polarization": source.polarization if isinstance(source, Dipole) or source.state == "linear" else source.state,
        "ring": np.degrees(source.ring).tolist() if not isinstance(source, Dipole) and source.ring else None,
        "position": [source.position.real, source.position.imag] if isinstance(source, Dipole) else None,
    }
