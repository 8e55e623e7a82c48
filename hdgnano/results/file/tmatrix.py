"""Write a T-matrix in the format of Asadova et al., which treams and other programs read."""

import json
import os
from pathlib import Path

import h5py
import numpy as np

from hdgnano.results.file.atomic import replacing
from hdgnano.results.file.mesh_groups import write_mesh
from hdgnano.results.tmatrix import TMatrix
from hdgnano.units import to_wavelength
from hdgnano.version import VERSION


def save_tmatrix(matrix: TMatrix, path: str | os.PathLike[str]) -> None:
    """Write the file whole, then rename it into place."""
    result = matrix.average
    assert result.origin and result.spectrum and result.mesh is not None
    with replacing(Path(path)) as raw, h5py.File(raw, "w") as file:
        file.attrs.update(storage_format_version="v1", name=_text(result.title or result.origin.name))
        file.attrs["description"] = "The case that gave it is /computation/files/case.toml."
        file.create_dataset("tmatrix", data=matrix.values, compression="gzip")
        file.create_dataset("vacuum_wavelength", data=to_wavelength(matrix.omega)).attrs["unit"] = "nm"
        file["modes/l"], file["modes/m"], is_magnetic = matrix.modes
        file["modes/polarization"] = ["magnetic" if kind else "electric" for kind in is_magnetic]
        file["embedding/relative_permittivity"], file["embedding/relative_permeability"] = matrix.permittivity, 1.0
        _write_scatterer(file.create_group("scatterer"), matrix)

        computation = file.create_group("computation")
        computation.attrs.update(method="HDG, hybridisable discontinuous Galerkin", software=f"hdgnano={VERSION}")
        write_mesh(mesh := computation.create_group("mesh"), result.mesh)
        mesh.attrs["unit"] = "nm"
        computation["files/case.toml"] = _text(result.origin.text)
        computation["files/keys.json"] = json.dumps(result.origin.document, default=str)
        computation["files/provenance.json"] = json.dumps(result.provenance)
        computation["method_parameters/tolerance"] = result.record.verdict.tolerance
        computation["analysis/error_estimate"] = result.spectrum["error_estimate"]
        sections = {name: result.spectrum[name] for name in ("extinction", "scattering", "absorption")}
        for name, values in (sections | {"scattering_by_multipole": matrix.scattering_by_multipole()}).items():
            computation.create_dataset(f"analysis/{name}", data=values).attrs["unit"] = "nm^2"


def _write_scatterer(group: h5py.Group, matrix: TMatrix) -> None:
    """The format knows local materials alone, so the permittivity is the transverse one of the first shape."""
    case = matrix.average.case()
    geometry = group.create_group("geometry")
    geometry.attrs.update(unit="nm", description="The shapes are in /computation/files and /computation/mesh.")
    geometry["expansion_center"] = matrix.center
    regions = [shape.region for shape in case.bodies] + [solid.region for solid in case.solids]
    material = case.materials[next(filter(None, regions), -1)]
    described = group.create_group("material")
    described.attrs.update(name=_text(material.name), description=json.dumps(material.record(), default=str))
    described["relative_permittivity"] = np.asarray(material.total_permittivity(matrix.omega), dtype=complex)
    described["relative_permeability"] = 1.0


def _text(text: str) -> str:
    """HDF5 holds neither a NUL nor half a surrogate."""
    return text.replace("\0", " ").encode(errors="replace").decode()
