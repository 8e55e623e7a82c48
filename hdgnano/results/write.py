"""Write a result as HDF5. docs/result-file.md describes the format."""

import json
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from hdgnano.arrays import as_pairs
from hdgnano.case.model import Origin
from hdgnano.hdg.fields import Fields
from hdgnano.mesh import triangle
from hdgnano.mesh.mesh import MAP_DEGREE, Mesh
from hdgnano.physics.sources import Dipole
from hdgnano.results.atomic import replacing
from hdgnano.results.model import UNITS, Convergence, Modes, Result, Spectrum

FORMAT_VERSION = 1
FIELD_UNITS = {"E": "E0", "H": "E0/Z0", "J": "E0/(Z0 nm)", "charge": "eps0 E0/nm"}


def save_result(result: Result, path: str | os.PathLike[str], more_fields: Iterable[Fields] = ()) -> None:
    """Write the file whole, then rename it into place. `more_fields` are written one by one, to spare memory."""
    with replacing(Path(path)) as raw, h5py.File(raw, "w", track_order=True) as file:
        file.attrs["format_version"] = FORMAT_VERSION
        file.attrs["program"] = "hdgnano"
        _write_provenance(file, result.provenance)
        if result.origin:
            _write_case(file.create_group("case"), result.origin, result.provenance.get("resolved", {}))
        if result.spectrum:
            _write_spectrum(file.create_group("spectrum", track_order=True), result.spectrum)
        if result.far_field:
            units = "1" if result.spectrum and result.spectrum.leading == "purcell" else "nm^0.5"
            _store(file.create_group("far_field"), "harmonics", result.far_field.harmonics, units)
        if result.modes:
            _write_modes(file.create_group("modes"), result.modes)
        if result.convergence:
            _write_convergence(file.create_group("convergence", track_order=True), result.convergence)
        if result.mesh is not None:
            _write_mesh(file.create_group("mesh"), result.mesh)
        shared = [fields for fields in result.fields if fields.mesh is result.mesh]
        if shared:
            _write_fields(file.create_group("fields"), shared)
        own = (fields for source in (result.fields, more_fields) for fields in source if fields.mesh is not result.mesh)
        for number, fields in enumerate(own):
            group = file.create_group(f"snapshots/{number}")
            _write_mesh(group.create_group("mesh"), fields.mesh)
            _write_fields(group.create_group("fields"), [fields])


def _store(group: h5py.Group, name: str, values: Any, units: str, *scales: h5py.Dataset) -> h5py.Dataset:
    values = np.asarray(values)
    is_text = values.dtype.kind in "OU"
    is_sparse = values.size > 10_000 and values.dtype == float and np.isnan(values).mean() > 0.3  # as in a shard
    data = values.astype(h5py.string_dtype()) if is_text else values
    dataset = group.create_dataset(name, data=data, compression="gzip" if is_sparse else None)
    dataset.attrs["units"] = units
    for axis, scale in enumerate(scales):
        dataset.dims[axis].attach_scale(scale)
    return dataset


def _scale(group: h5py.Group, name: str, values: Any, units: str) -> h5py.Dataset:
    dataset = _store(group, name, values, units)
    dataset.make_scale(name)
    return dataset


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
    axes = [_scale(group, axis.key.replace("/", "_"), axis.values, axis.units) for axis in spectrum.axes]
    if spectrum.omega.ndim == 1:
        frequency = _scale(group, "omega", spectrum.omega, "rad/s")
        own, coordinates = [frequency], "energy wavelength"
    else:
        frequency = _scale(group, "frequency", np.arange(spectrum.omega.shape[-1]), "1")
        own, coordinates = [*axes, frequency], "omega energy wavelength"
        _store(group, "omega", spectrum.omega, "rad/s", *own)
    _store(group, "energy", spectrum.energy, "eV", *own)
    _store(group, "wavelength", spectrum.wavelength, "nm", *own)
    _store(group, "width", spectrum.width, "nm", *axes)
    probe = [_scale(group, "probe", np.arange(len(spectrum.probes)), "1")] if len(spectrum.probes) else []
    for name, values in zip(("probe_x", "probe_y"), spectrum.probes.T if probe else ()):
        _store(group, name, values, "nm", *probe)
    for name, values in spectrum.quantities.items():
        by_probe = name == "enhancement"
        dataset = _store(group, name, values, UNITS[name], *axes, frequency, *probe * by_probe)
        dataset.attrs["coordinates"] = coordinates + " probe_x probe_y" * by_probe


def _write_modes(group: h5py.Group, modes: Modes) -> None:
    number = _scale(group, "mode", np.arange(len(modes.omega)), "1")
    _store(group, "omega_real", modes.omega.real, "rad/s", number)
    _store(group, "omega_imag", modes.omega.imag, "rad/s", number)
    for name in ("quality", "brightness", "residual", "error_estimate"):
        _store(group, name, getattr(modes, name), "1", number)


def _write_convergence(group: h5py.Group, convergence: Convergence) -> None:
    group.attrs["reference"] = convergence.reference
    scales = _scale(group, "order", convergence.order, "1"), _scale(group, "h", convergence.h, "nm")
    _store(group, "unknowns", convergence.unknowns, "1", *scales)
    for name, errors in convergence.errors.items():
        _store(group, name, errors, "1", *scales)


def _write_mesh(group: h5py.Group, mesh: Mesh) -> None:
    _store(group, "triangles", mesh.triangles, "1")
    _store(group, "nodes", as_pairs(mesh.nodes), "nm")
    _store(group, "regions", mesh.regions, "1")


def _write_fields(group: h5py.Group, stored: Sequence[Fields]) -> None:
    first, source = stored[0], stored[0].source
    group.attrs.update(order=first.order, driven=int(first.driven), point=np.array(first.point, dtype=int))
    group.attrs.update(polarization=source.polarization, angle=source.angle)
    if isinstance(source, Dipole):
        group.attrs["dipole"] = as_pairs(np.array(source.position))
    _store(group, "omega", [fields.omega.real for fields in stored], "rad/s")
    _store(group, "omega_imag", [fields.omega.imag for fields in stored], "rad/s")
    points = first.mesh.nodes @ triangle.interpolation(MAP_DEGREE, triangle.lattice(first.order)).T
    _store(group, "points", as_pairs(points), "nm")
    for name, units in FIELD_UNITS.items():
        _store(group, name, [getattr(fields.values, name) for fields in stored], units)
    for index, (name, series) in enumerate(zip(("outside", "emitter"), first.series)):
        dataset = _store(group, name, [fields.series[index].modes for fields in stored], "E0 nm^0.5")
        dataset.attrs.update(center=as_pairs(np.array(series.circle.center)), radius=series.circle.a)
        dataset.attrs["permittivity"] = [fields.series[index].permittivity for fields in stored]
