"""The T-matrix, from the far fields of plane waves that come from all sides."""

import copy
from dataclasses import replace

import numpy as np

from hdgnano.arrays import Array
from hdgnano.case.load import case_from_origin
from hdgnano.case.model import Case, Origin
from hdgnano.errors import InputError
from hdgnano.geometry.frame import WORLD, Frame
from hdgnano.legendre import line_quadrature
from hdgnano.light.azimuth import turned
from hdgnano.light.plane_waves import PlaneWaves
from hdgnano.light.rays import Rays
from hdgnano.light.spherical_waves import far_patterns, plane_wave_coefficients
from hdgnano.machine.progress import SILENT, Reporter
from hdgnano.physics.sources import PlaneWave
from hdgnano.plane.fields.far import SphericalFarField, spherical_axes
from hdgnano.regions import BACKGROUND
from hdgnano.results.tmatrix import TMatrix
from hdgnano.studies.provenance import record_verdict
from hdgnano.studies.spectrum import solve_on_meshes
from hdgnano.units import wave_number

_LEFT_OUT = 0.5  # of the tolerance, for the multipoles that are dropped


def tmatrix(origin: Origin, workers: int | None = None, reporter: Reporter = SILENT) -> TMatrix:
    """The case's source and its table [output] are left aside."""
    case = _from_all_sides(origin)
    result, problem = solve_on_meshes(case, case.omega, (), workers, reporter)
    far_field, rays, spectrum = result.far_field, problem.light.rays, result.spectrum  # type: ignore[attr-defined]
    assert isinstance(far_field, SphericalFarField) and spectrum
    if case.geometry.axis:
        far_field = replace(far_field, frame=WORLD, wave_numbers=None)
    permittivity = complex(case.materials[BACKGROUND].permittivity).real
    values = _projected(far_field, rays, case.frame, np.sqrt(permittivity) * wave_number(case.omega))
    whole = TMatrix(values, case.frame.world_points(rays.center), permittivity, result)
    parts = (whole.up_to(highest) for highest in range(1, whole.highest + 1))
    found = next(part for part in parts if (_loss(part, whole) <= _LEFT_OUT * case.tolerance).all())

    # The solver has its cross sections from the heat and the radiated power, which checks the expansion.
    misses = _differences(found, spectrum["extinction"], spectrum["scattering"])
    errors, record = np.maximum(spectrum["error_estimate"], misses), result.record
    if misses.max() > case.tolerance and not record.verdict.shortfall:
        reason = "the matrix holds the extinction of so weak a scatterer in too few digits. Loosen numerics.tolerance"
        record_verdict(record, case, case.omega, errors, reason)
    record.run.command, record.verdict.error_estimate = "tmatrix", float(errors.max())
    spectrum = replace(spectrum, quantities=spectrum.quantities | {"error_estimate": errors})
    return replace(found, average=replace(result, provenance=record.provenance(), spectrum=spectrum, far_field=None))


def _from_all_sides(origin: Origin) -> Case:
    given = case_from_origin(origin)
    tables = [name for name in ("layers", "lattice", "ensemble") if given.origin.document.get(name)]
    if tables or len(given.geometry.coordinates) < 3:
        remedy = f"Remove the table {tables[0]}." if tables else "These shapes are wires."
        key = tables[0] if tables else "shapes"
        raise InputError(f"{key}: a T-matrix is that of particles or solids in a uniform medium. {remedy}").within(
            origin.name
        )
    document = {name: table for name, table in copy.deepcopy(origin.document).items() if name != "output"}
    case = case_from_origin(replace(origin, document=document | {"source": {"incidence": "average"}}))
    assert isinstance(case.source, PlaneWave)
    return replace(case, source=replace(case.source, resolves_multipoles=True))


def _projected(far_field: SphericalFarField, rays: Rays, frame: Frame, k: Array) -> Array:
    """T = ⟨p a†⟩/2π over the rays, with the coefficients a of each and p of its scattered wave."""
    highest = rays.highest_multipole
    steps, weights = line_quadrature(highest + 2)
    azimuths = np.pi * np.arange(2 * highest + 4) / (highest + 2)
    polar, azimuth = (grid.ravel() for grid in np.meshgrid(np.arccos(2 * steps - 1), azimuths, indexing="ij"))
    axes, areas = spherical_axes(polar, azimuth), np.repeat(weights, len(azimuths)) * 4 * np.pi / len(azimuths)
    patterns = frame.own_vectors(far_patterns(highest, frame.world_vectors(axes[:, 0])))
    tests = np.einsum("ndc,dpc,d->dpn", patterns.conj(), axes[:, 1:], areas).reshape(-1, len(patterns))
    from_center = (k[:, None] * np.exp(1j * np.outer(k, axes[:, 0] @ rays.center)))[..., None]
    scattered, travel, electric, one = [], [], [], np.ones(1)
    for group, ray in enumerate(rays):
        field = sum(a * PlaneWaves.uniform(one, one, ray.angle, te).amplitudes[0, 0, :3] for te, a in ray.parts.items())
        for turn in rays.turns:
            amplitudes = from_center * far_field.amplitude(polar, azimuth - turn, group=group)
            scattered.append(amplitudes.reshape(len(k), -1) @ tests)
            travel.append(turned(np.array([np.cos(ray.angle), 0, np.sin(ray.angle)]), ray.azimuth + turn))
            electric.append(turned(np.asarray(field), ray.azimuth + turn))
    incident = plane_wave_coefficients(highest, frame.world_vectors(travel), frame.world_vectors(electric))
    to_center = np.exp(-1j * np.outer(k, np.array(travel) @ rays.center))[:, None]
    scale = 2 * np.pi * len(rays.turns) * np.sqrt(rays.total)
    return np.asarray((np.stack(scattered, axis=2) * to_center) @ incident.conj().T / scale)


def _loss(part: TMatrix, whole: TMatrix) -> Array:
    """What dropping multipoles does to the matrix, and to the mean cross sections."""
    kept, norm = (np.linalg.norm(matrix.values, axis=(1, 2)) for matrix in (part, whole))
    dropped = np.sqrt(np.maximum(norm**2 - kept**2, 0)) / np.maximum(norm, 1e-300)
    return np.maximum(dropped, _differences(part, whole.extinction(), whole.scattering_by_multipole().sum(axis=(1, 2))))


def _differences(matrix: TMatrix, extinction: Array, scattering: Array) -> Array:
    own = matrix.extinction(), matrix.scattering_by_multipole().sum(axis=(1, 2))
    return np.asarray(abs(np.subtract(own, [extinction, scattering])).max(axis=0) / np.maximum(abs(extinction), 1e-300))
