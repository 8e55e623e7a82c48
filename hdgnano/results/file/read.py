"""Open a result file."""

import json
import os
from pathlib import Path

import h5py
import numpy as np

from hdgnano.arrays import Array
from hdgnano.case.model import Origin
from hdgnano.errors import InputError
from hdgnano.geometry.kinds import PARTICLES, WIRES
from hdgnano.outputs import QUANTITIES
from hdgnano.results.file.fit_group import read_fit
from hdgnano.results.file.guided_group import read_axes, read_guided
from hdgnano.results.file.mesh_groups import read_fields, read_mesh
from hdgnano.results.file.plane_groups import read_far_field
from hdgnano.results.file.write import FORMAT_VERSION
from hdgnano.results.model import Convergence, Modes, Result, Spectrum
from hdgnano.text import read_bytes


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
            "sweep, modes, guided or convergence."
        ) from None


def _read(file: h5py.File, with_fields: bool) -> Result:
    mesh = read_mesh(file["mesh"]) if with_fields and "mesh" in file else None
    fields = list(read_fields(file["fields"], mesh)) if mesh is not None and "fields" in file else []
    for number in range(len(file.get("snapshots", ())) if with_fields else 0):
        group = file[f"snapshots/{number}"]
        fields += read_fields(group["fields"], read_mesh(group["mesh"]))
    return Result(
        origin=_read_case(file["case"]) if "case" in file else None,
        provenance=json.loads(file["provenance/json"][()]),
        spectrum=_read_spectrum(file["spectrum"]) if "spectrum" in file else None,
        far_field=read_far_field(file["far_field"]) if "far_field" in file else None,
        mesh=mesh,
        fields=tuple(fields),
        modes=_read_modes(file["modes"]) if "modes" in file else None,
        convergence=_read_convergence(file["convergence"]) if "convergence" in file else None,
        guided=read_guided(file["guided"]) if "guided" in file else None,
        fit=read_fit(file["fit"]) if "fit" in file else None,
    )


def _read_case(group: h5py.Group) -> Origin:
    names = json.loads(group.attrs["names"])
    files = {name: group[f"files/{number}"][()].tobytes() for number, name in enumerate(names["files"])}
    return Origin(names["case"], group["text"].asstr()[()], json.loads(group["document"][()]), files)


def _read_spectrum(group: h5py.Group) -> Spectrum:
    geometry = WIRES if WIRES.shadow in group else PARTICLES
    places = [f"probe_{axis}" for axis in geometry.coordinates]
    probes = np.column_stack([group[name][()] for name in places]) if "probe" in group else np.zeros((0, len(places)))
    quantities = {name: group[name][()] for name in QUANTITIES if name in group}
    labels = {name: group[name][()] for name in {QUANTITIES[name].axis for name in quantities} - {"", "probe"}}
    shadow = np.asarray(group[geometry.shadow][()])
    followed = group.attrs.get("followed")
    return Spectrum(group["omega"][()], quantities, shadow, probes, read_axes(group), _decoded(labels), followed)


def _decoded(labels: dict[str, Array]) -> dict[str, Array]:
    return {
        name: np.array([text.decode() for text in values]) if values.dtype.kind == "O" else values
        for name, values in labels.items()
    }


def _read_modes(group: h5py.Group) -> Modes:
    omega = group["omega_real"][()] + 1j * group["omega_imag"][()]
    brightness, residual, estimate = (group[name][()] for name in ("brightness", "residual", "error_estimate"))
    return Modes(omega, brightness, residual, estimate, group["m"][()] if "m" in group else None)


def _read_convergence(group: h5py.Group) -> Convergence:
    errors = {name: group[name][()] for name in group if name.startswith("error")}
    return Convergence(group["order"][()], group["h"][()], group["unknowns"][()], errors, group.attrs["reference"])
