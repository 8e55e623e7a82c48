"""Open a result file."""

import json
import os
from pathlib import Path

import h5py
import numpy as np

from hdgnano.arrays import as_points
from hdgnano.case.model import Origin
from hdgnano.case.text import read_bytes
from hdgnano.errors import InputError
from hdgnano.geometry.curves import circle
from hdgnano.hdg.constitutive import FieldValues
from hdgnano.hdg.fields import Fields, Series
from hdgnano.mesh.mesh import Mesh
from hdgnano.physics.sources import Dipole, PlaneWave, Source
from hdgnano.results.model import UNITS, Axis, Convergence, FarField, Modes, Result, Spectrum
from hdgnano.results.write import FIELD_UNITS, FORMAT_VERSION


def open_result(path: str | os.PathLike[str], with_fields: bool = True) -> Result:
    """Everything that a result file holds, or all but its meshes and fields."""
    if not Path(path).is_file():
        read_bytes(Path(path), 0)  # raises the error that says what it is instead
    try:
        with h5py.File(path, "r", locking=False) as file:
            version = file.attrs["format_version"]
            if version > FORMAT_VERSION:
                raise InputError(f"{path}: has format version {version}, newer than {FORMAT_VERSION}. Upgrade hdgnano.")
            return _read(file, with_fields)
    except (OSError, KeyError, ValueError, TypeError) as error:
        raise InputError(
            f"{path}: is not a result of hdgnano, or is damaged ({error}). Name a file written by hdgnano run, "
            "sweep, modes or convergence."
        ) from None


def _read(file: h5py.File, with_fields: bool) -> Result:
    mesh = _read_mesh(file["mesh"]) if with_fields and "mesh" in file else None
    fields = _read_fields(file["fields"], mesh) if mesh is not None and "fields" in file else []
    for number in range(len(file.get("snapshots", ())) * with_fields):
        group = file[f"snapshots/{number}"]
        fields += _read_fields(group["fields"], _read_mesh(group["mesh"]))
    return Result(
        origin=_read_case(file["case"]) if "case" in file else None,
        provenance=json.loads(file["provenance/json"][()]),
        spectrum=_read_spectrum(file["spectrum"]) if "spectrum" in file else None,
        far_field=FarField(file["far_field/harmonics"][()]) if "far_field" in file else None,
        mesh=mesh,
        fields=tuple(fields),
        modes=_read_modes(file["modes"]) if "modes" in file else None,
        convergence=_read_convergence(file["convergence"]) if "convergence" in file else None,
    )


def _read_case(group: h5py.Group) -> Origin:
    names = json.loads(group.attrs["names"])
    files = {name: group[f"files/{number}"][()].tobytes() for number, name in enumerate(names["files"])}
    return Origin(names["case"], group["text"].asstr()[()], json.loads(group["document"][()]), files)


def _read_spectrum(group: h5py.Group) -> Spectrum:
    axes = []
    for key in json.loads(group.attrs["axes"]):
        dataset = group[key.replace("/", "_")]
        axes.append(Axis(key, (dataset.asstr() if dataset.dtype.kind == "O" else dataset)[()], dataset.attrs["units"]))
    probes = np.column_stack([group["probe_x"][()], group["probe_y"][()]]) if "probe" in group else np.zeros((0, 2))
    quantities = {name: group[name][()] for name in UNITS if name in group}
    return Spectrum(group["omega"][()], quantities, np.asarray(group["width"][()]), probes, tuple(axes))


def _read_modes(group: h5py.Group) -> Modes:
    omega = group["omega_real"][()] + 1j * group["omega_imag"][()]
    return Modes(omega, *(group[name][()] for name in ("brightness", "residual", "error_estimate")))


def _read_convergence(group: h5py.Group) -> Convergence:
    errors = {name: group[name][()] for name in group if name.startswith("error")}
    return Convergence(group["order"][()], group["h"][()], group["unknowns"][()], errors, group.attrs["reference"])


def _read_mesh(group: h5py.Group) -> Mesh:
    return Mesh(group["triangles"][()], as_points(group["nodes"][()]), group["regions"][()])


def _read_fields(group: h5py.Group, mesh: Mesh) -> list[Fields]:
    attributes = group.attrs
    source: Source = PlaneWave(float(attributes["angle"]), attributes["polarization"])
    if "dipole" in attributes:
        source = Dipole(complex(*attributes["dipole"]), source.angle, source.polarization)
    beyond = [group[name] for name in ("outside", "emitter") if name in group]
    return [
        Fields(
            complex(omega),
            mesh,
            int(attributes["order"]),
            FieldValues(*(group[name][index] for name in FIELD_UNITS)),
            tuple(
                Series(circle(complex(*d.attrs["center"]), d.attrs["radius"]), d.attrs["permittivity"][index], d[index])
                for d in beyond
            ),
            source,
            bool(attributes["driven"]),
            tuple(attributes["point"].tolist()),
        )
        for index, omega in enumerate(group["omega"][()] + 1j * group["omega_imag"][()])
    ]
