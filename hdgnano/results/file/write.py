"""Write a result as HDF5. docs/result-file.md describes the format."""

import json
import os
from collections.abc import Iterable
from itertools import chain
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from hdgnano.case.model import Origin
from hdgnano.geometry.kinds import SOLIDS
from hdgnano.outputs import QUANTITIES
from hdgnano.results.file.atomic import replacing
from hdgnano.results.file.datasets import scale, store
from hdgnano.results.file.fit_group import write_fit
from hdgnano.results.file.guided_group import write_guided
from hdgnano.results.file.mesh_groups import write_fields, write_mesh
from hdgnano.results.file.plane_groups import fits_version_1, varies_along_wires, write_far_field
from hdgnano.results.model import AnyFields, Convergence, Modes, Result, Spectrum
from hdgnano.results.peaks import Status
from hdgnano.units import to_energy, to_wavelength

FORMAT_VERSION = 3
_AMPLITUDE_UNITS = {"1": "1", "nm": "nm^0.5", "nm2": "nm", "1/eV": "eV^-0.5"}


def save_result(result: Result, path: str | os.PathLike[str], more_fields: Iterable[AnyFields] = ()) -> None:
    """Write the file whole, then rename it into place. `more_fields` are written one by one, to spare memory."""
    with replacing(Path(path)) as raw, h5py.File(raw, "w", track_order=True) as file:
        file.attrs["program"] = "hdgnano"
        _write_provenance(file, result.provenance)
        if result.origin:
            _write_case(file.create_group("case"), result.origin, result.provenance.get("resolved", {}))
        if result.spectrum:
            _write_spectrum(file.create_group("spectrum", track_order=True), result.spectrum)
            if not result.record.share.shard and not result.record.share.unit:
                _write_peaks(file.create_group("peaks", track_order=True), result.spectrum)
        if result.far_field and (spectrum := result.spectrum):
            units = _AMPLITUDE_UNITS[spectrum.units(spectrum.leading)]
            write_far_field(file.create_group("far_field"), result.far_field, units)
        if result.modes:
            _write_modes(file.create_group("modes"), result.modes)
        if result.guided:
            write_guided(file.create_group("guided", track_order=True), result.guided)
        if result.fit:
            write_fit(file.create_group("fit", track_order=True), result.fit)
        if result.convergence:
            _write_convergence(file.create_group("convergence", track_order=True), result.convergence)
        if result.mesh is not None:
            write_mesh(file.create_group("mesh"), result.mesh)
        shared = [fields for fields in result.fields if fields.mesh is result.mesh]
        if shared:
            write_fields(file.create_group("fields"), shared)
        snapshots = (fields for fields in chain(result.fields, more_fields) if fields.mesh is not result.mesh)
        for number, fields in enumerate(snapshots):
            group = file.create_group(f"snapshots/{number}")
            write_mesh(group.create_group("mesh"), fields.mesh)
            write_fields(group.create_group("fields"), [fields])
        file.attrs["format_version"] = _least_version(result, file)


def _least_version(result: Result, file: h5py.File) -> int:
    """The earliest that holds what was written, so that earlier releases open all that they can."""
    if result.fit or _is_of_later_case(result):
        return 3
    holders = [file, *file.get("snapshots", {}).values()]
    if result.record.geometry == SOLIDS or any("mesh/tetrahedra" in holder for holder in holders):
        return 3
    if varies_along_wires(result) or any("axial" in holder.get("fields", ()) for holder in holders):
        return 3
    frames = "far_field/frame", "fields/revolved/0/frame"
    if (result.record.run.resolved or {}).get("frame") or any(name in holder for holder in holders for name in frames):
        return 3
    return 1 if fits_version_1(result) else 2


def _is_of_later_case(result: Result) -> bool:
    """Earlier releases could not rebuild it."""
    document, resolved = result.origin.document if result.origin else {}, result.record.run.resolved or {}
    source = resolved.get("source") or {}
    is_mixed = source.get("ring") or source.get("polarization") in ("unpolarized", "left", "right")
    return bool(is_mixed or document.get("ensemble"))


def _write_provenance(file: h5py.File, provenance: dict[str, Any]) -> None:
    group = file.create_group("provenance")
    group["json"] = json.dumps(provenance)
    for key, value in provenance.items():
        if isinstance(value, int | float) or (isinstance(value, str) and value.isprintable()):
            group.attrs[key] = value


def _write_case(group: h5py.Group, origin: Origin, resolved: dict[str, Any]) -> None:
    group["text"], group["document"] = origin.text, json.dumps(origin.document, default=str)
    group["resolved"] = json.dumps(resolved)
    group.attrs["names"] = json.dumps({"case": origin.name, "files": list(origin.files)})
    for number, content in enumerate(origin.files.values()):
        group.create_dataset(f"files/{number}", data=np.frombuffer(content, dtype=np.uint8), compression="gzip")


def _write_spectrum(group: h5py.Group, spectrum: Spectrum) -> None:
    group.attrs["axes"] = json.dumps([axis.key for axis in spectrum.axes])
    if spectrum.followed:
        group.attrs["followed"] = spectrum.followed
    axes = [scale(group, axis.key.replace("/", "_"), axis.values, axis.units) for axis in spectrum.axes]
    if spectrum.omega.ndim == 1:
        frequency = scale(group, "omega", spectrum.omega, "rad/s")
        omega_scales, coordinates = [frequency], "energy wavelength"
    else:
        frequency = scale(group, "frequency", np.arange(spectrum.omega.shape[-1]), "1")
        omega_scales, coordinates = [*axes, frequency], "omega energy wavelength"
        store(group, "omega", spectrum.omega, "rad/s", *omega_scales)
    store(group, "energy", spectrum.energy, "eV", *omega_scales)
    store(group, "wavelength", spectrum.wavelength, "nm", *omega_scales)
    store(group, spectrum.geometry.shadow, spectrum.width, spectrum.geometry.section_units, *axes)
    last_axes = {name: scale(group, name, values, "1") for name, values in spectrum.labels.items()}
    if "order" in last_axes and len(indices := spectrum.order_indices.T) > 1:
        for name, values in zip(("order_m", "order_n"), indices):
            store(group, name, values, "1", last_axes["order"])
    places = [f"probe_{axis}" for axis in spectrum.geometry.coordinates]
    if len(spectrum.probes):
        last_axes["probe"] = scale(group, "probe", np.arange(len(spectrum.probes)), "1")
        for name, values in zip(places, spectrum.probes.T):
            store(group, name, values, "nm", last_axes["probe"])
    for name, values in spectrum.quantities.items():
        last = QUANTITIES[name].axis
        scales = [*axes, frequency, last_axes[last]] if last else [*axes, frequency]
        dataset = store(group, name, values, spectrum.units(name), *scales)
        dataset.attrs["coordinates"] = " ".join([coordinates, *places]) if last == "probe" else coordinates


def _write_peaks(group: h5py.Group, spectrum: Spectrum) -> None:
    peaks = spectrum.refined_peaks()
    group.attrs["quantity"] = peaks.name
    if not peaks.omega.size:
        return
    scales = [scale(group, axis.key.replace("/", "_"), axis.values, axis.units) for axis in spectrum.axes]
    scales.append(scale(group, "peak", np.arange(peaks.omega.shape[-1]), "1"))
    columns = {
        "omega": (peaks.omega, "rad/s"),
        "energy": (to_energy(peaks.omega), "eV"),
        "wavelength": (to_wavelength(peaks.omega), "nm"),
        "height": (peaks.height, spectrum.units(peaks.name)),
        "fwhm": (peaks.width, "rad/s"),
        "fwhm_energy": (to_energy(peaks.width), "eV"),
        "lower": (peaks.lower, "rad/s"),
        "upper": (peaks.upper, "rad/s"),
        "status": (peaks.status, "1"),
    }
    for name, (values, units) in columns.items():
        store(group, name, values, units, *scales)
    group["status"].attrs.update(flag_values=list(map(int, Status)), flag_meanings=" ".join(Status.__members__).lower())


def _write_modes(group: h5py.Group, modes: Modes) -> None:
    number = scale(group, "mode", np.arange(len(modes.omega)), "1")
    store(group, "omega_real", modes.omega.real, "rad/s", number)
    store(group, "omega_imag", modes.omega.imag, "rad/s", number)
    for name in ("quality", "brightness", "residual", "error_estimate"):
        store(group, name, getattr(modes, name), "1", number)
    if modes.azimuthal_order is not None:
        store(group, "m", np.asarray(modes.azimuthal_order, dtype=int), "1", number)


def _write_convergence(group: h5py.Group, convergence: Convergence) -> None:
    group.attrs["reference"] = convergence.reference
    scales = scale(group, "order", convergence.order, "1"), scale(group, "h", convergence.h, "nm")
    store(group, "unknowns", convergence.unknowns, "1", *scales)
    for name, errors in convergence.errors.items():
        store(group, name, errors, "1", *scales)
