"""The result file, and what other programs make of it and of its exports."""

import csv
import os
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonCore import reference
from vtkmodules.vtkCommonDataModel import VTK_TETRA
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

import hdgnano
from accuracy_table import true_error
from hdgnano.results.export.csv_file import export_csv
from hdgnano.results.export.vtu import export_vtu
from hdgnano.results.file import write as writer
from samples import sample
from support import ROOT, case, command, difference, refusal, solve, write

OUTPUT = {"fields": ["0.73 wp"], "probes": [[3, 0], [0, 9]]}
# Version 2 labels as version 1 what that can hold: here the sweep of free wires and the tables of convergence.
VERSION_2 = (
    *("run", "dipole_on_glass", "electron", "wire_on_glass", "line_dipole_on_glass", "grating", "film"),
    *("sweep", "shard", "wire_sweep", "modes", "convergence", "dipole_convergence"),
)


@pytest.fixture(scope="module")
def result():
    return solve(output=OUTPUT)


def read_vtu(name):
    reader = vtkXMLUnstructuredGridReader()
    reader.SetFileName(name)
    reader.Update()
    return reader.GetOutput()


def test_a_result_comes_back_whole(result):
    hdgnano.save_result(result, "run.h5")
    again, points = hdgnano.open_result("run.h5"), [[0.5, 1], [2.3, 0], [50, 7]]
    assert again.provenance == result.provenance and again.case() == result.case()
    np.testing.assert_equal(again.spectrum.quantities, result.spectrum.quantities)
    np.testing.assert_equal(again.far_field.harmonics, result.far_field.harmonics)
    for first, second in zip(again.fields[0].at(points), result.fields[0].at(points)):
        np.testing.assert_allclose(first, second, rtol=1e-12)


def test_every_quantity_has_units(result):
    hdgnano.save_result(result, "run.h5")
    with h5py.File("run.h5") as file:
        assert file.attrs["format_version"] == 1
        assert all(
            "units" in dataset.attrs for group in ("spectrum", "fields", "mesh") for dataset in file[group].values()
        )
        np.testing.assert_allclose(file["spectrum/q_extinction"][:] * 4, file["spectrum/extinction"][:])


def test_a_result_runs_again_without_its_files():
    table = write("glass.csv", "nm,n,k\n100,1.5,0.1\n900,1.4,0\n")
    first = solve(materials={"metal": {"table": table}}, frequencies={"values": "3 eV"})
    hdgnano.save_result(first, "first.h5")
    os.remove(table)
    command("run", "first.h5", "-o", "second.h5")
    assert difference(first, hdgnano.open_result("second.h5")) < 1e-12


def test_xarray_labels_a_run(result):
    hdgnano.save_result(result, "run.h5")
    data = xarray.open_dataset("run.h5", group="spectrum", engine="h5netcdf")
    assert data.extinction.dims == ("omega",) and data.enhancement.dims == ("omega", "probe")
    assert data.extinction.units == "nm" and data.extinction.energy.units == "eV"
    assert data.extinction.sel(omega=0.73 * 8.65e15, method="nearest") == result.spectrum["extinction"][1]


def test_xarray_labels_a_sweep():
    vary = {"shapes.0.radius": "1,0.002 um", "materials.metal.model": "local,nhd,gnor"}
    swept = hdgnano.sweep(case(), "sweep.h5", vary)
    data = xarray.open_dataset("sweep.h5", group="spectrum", engine="h5netcdf")
    assert data.extinction.dims == (*vary, "omega")
    chosen = data.extinction.sel({"shapes.0.radius": 2, "materials.metal.model": "nhd"})
    np.testing.assert_array_equal(chosen, swept.spectrum["extinction"][1, 1])


def test_files_of_format_version_1_open():
    """These were written once and are never written again."""
    run, sweep, modes, table = (
        hdgnano.open_result(ROOT / f"tests/data/version_1_{name}.h5")
        for name in ("run", "sweep", "modes", "convergence")
    )
    assert true_error(run.case(), run.spectrum).max() < run.provenance["error_estimate"]
    strengths = np.linalg.norm(run.fields[0].at(run.spectrum.probes).E, axis=1)
    np.testing.assert_allclose(strengths, run.spectrum["enhancement"][1], rtol=1e-6)
    assert run.far_field.amplitude(np.zeros(1)).shape == (2, 1)
    assert [axis.key for axis in sweep.spectrum.axes] == ["source.angle"]
    assert [fields.point for fields in sweep.fields] == [(0,), (1,)]
    assert (sweep.spectrum["purcell"] > 0).all() and sweep.fields[0].source.position == 4
    assert modes.modes.omega.real / 8.65e15 == pytest.approx([0.5**0.5], rel=1e-2) and not modes.fields[0].driven
    assert table.convergence.rates("error_e") == pytest.approx(2, abs=0.2)


def contents(path):
    """Every dataset and attribute by its path, but for HDF5's own bookkeeping of dimension scales."""
    found = {}

    def add(name, own):
        found.update({f"{name}@{key}": own.attrs[key] for key in own.attrs if not key.isupper()})
        if isinstance(own, h5py.Dataset):
            found[name] = own[()]

    with h5py.File(path) as file:
        file.visititems(add)
    return found


def opened_whole(path):
    """All that it holds must survive reading and saving."""
    old = hdgnano.open_result(path)
    hdgnano.save_result(old, "again.h5")
    again = contents("again.h5")
    for key, values in contents(path).items():
        if np.asarray(values).dtype.kind in "fc":
            np.testing.assert_allclose(again[key], values, rtol=1e-9, atol=1e-12, err_msg=key)
        else:
            np.testing.assert_array_equal(again[key], values, err_msg=key)
    return old


@pytest.mark.parametrize(("name", "error"), [("run", 1e-6), ("on_glass", 0.03), ("turned_particle", 1e-4)])
def test_files_of_format_version_3_open_whole_and_mean_what_their_probes_say(name, error):
    """These were written once and are never written again."""
    old = opened_whole(ROOT / f"tests/data/version_3_{name}.h5")
    with h5py.File("again.h5") as file:
        assert file.attrs["format_version"] == 3
    strengths = np.linalg.norm(old.fields[0].at(old.spectrum.probes).E, axis=1)
    np.testing.assert_allclose(strengths, old.spectrum["enhancement"][1], rtol=error)
    assert ("tetrahedra" in str(old)) == bool(old.case().solids) and old.far_field.intensity(1.0, 2.0).all()


@pytest.mark.parametrize("name", VERSION_2)
def test_files_of_format_version_2_open_whole(name):
    """These were written once and are never written again."""
    old = opened_whole(ROOT / f"tests/data/version_2_{name}.h5")
    assert old.case().bodies or old.case().layers
    assert len(str(old).splitlines()) > 3 and hdgnano.plot(old).axes
    export_csv(old, Path("old.csv"))
    table = (
        old.spectrum["error_estimate"] if old.spectrum else old.modes.omega if old.modes else old.convergence.unknowns
    )
    assert len(Path("old.csv").read_text().splitlines()) == 1 + table.size
    if old.fields:
        export_vtu(old.fields[-1:], Path("old.vtu"))
        strengths = vtk_to_numpy(read_vtu("old.vtu").GetPointData().GetArray("E_abs"))
        assert np.isfinite(strengths).all() and strengths.any()


@pytest.mark.parametrize("name", ["run", "grating", "film"])
def test_fields_of_format_version_2_still_mean_what_their_probes_say(name):
    old = hdgnano.open_result(ROOT / f"tests/data/version_2_{name}.h5")
    fields, spectrum = old.fields[0], old.spectrum
    strengths = np.linalg.norm(fields.at(spectrum.probes).E, axis=1)
    row = abs(spectrum.omega - fields.omega).argmin()
    np.testing.assert_allclose(strengths, spectrum["enhancement"][row], rtol=5e-3)  # they are stored as quadratics


def test_other_files_are_refused(result):
    assert "not a result" in refusal(hdgnano.open_result, write("wire.toml"))
    hdgnano.save_result(result, "run.h5")
    with h5py.File("run.h5", "r+") as file:
        file.attrs["format_version"] = 99
    assert "Upgrade" in refusal(hdgnano.open_result, "run.h5")


def test_an_interrupted_write_leaves_the_earlier_file(result, monkeypatch):
    hdgnano.save_result(result, "run.h5")

    def interrupted(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(writer, "write_fields", interrupted)
    with pytest.raises(KeyboardInterrupt):
        hdgnano.save_result(result, "run.h5")
    assert os.listdir() == ["run.h5"] and len(hdgnano.open_result("run.h5").fields) == 1


def test_csv_holds_every_digit_and_text_stays_text():
    materials = {"=1+1": {"permittivity": 2}, "glass": {"permittivity": 3}}
    problem = case({"shapes.0.material": "glass"}, materials=materials, frequencies={"values": ["1 eV", "2 eV"]})
    swept = hdgnano.sweep(problem, "sweep.h5", {"shapes.0.material": list(materials)})
    command("export", "sweep.h5")
    with open("sweep.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["shapes.0.material"] for row in rows] == ["'=1+1", "'=1+1", "glass", "glass"]
    assert [float(row["extinction"]) for row in rows] == swept.spectrum["extinction"].ravel().tolist()


@pytest.mark.parametrize("order", [2, 5, 7])
def test_vtk_interpolates_the_exported_fields_as_hdgnano_does(order):
    result = solve({"numerics.order": order}, output={"fields": ["0.73 wp"]})
    hdgnano.save_result(result, "run.h5")
    command("export", "run.h5", "-o", "run.vtu")
    grid = read_vtu("run.vtu")
    np.testing.assert_array_equal(vtk_to_numpy(grid.GetCellData().GetArray("region")), result.mesh.regions)
    real, imaginary = (vtk_to_numpy(grid.GetPointData().GetArray(f"E_{part}")) for part in ("real", "imag"))
    for number in range(0, grid.GetNumberOfCells(), 7):
        cell = grid.GetCell(number)
        place, weights = [0.0] * 3, [0.0] * cell.GetNumberOfPoints()
        cell.EvaluateLocation(reference(0), [0.21, 0.47, 0], place, weights)
        nodes = [cell.GetPointId(n) for n in range(len(weights))]
        np.testing.assert_allclose(
            weights @ (real + 1j * imaginary)[nodes], result.fields[0].at(place[:2]).E, atol=2e-3
        )


@pytest.mark.parametrize("name", ["sphere", "on_glass"])
@pytest.mark.slow
def test_revolved_cells_are_tetrahedra_of_positive_volume_that_fill_the_mesh(name):
    """By the corners in the file, and not by VTK, whose rule for wedges depends on its version."""
    fields = sample(name).fields
    export_vtu(fields, Path("run.vtu"))
    grid = read_vtu("run.vtu")
    assert grid.IsHomogeneous() and grid.GetCellType(0) == VTK_TETRA
    cells = vtk_to_numpy(grid.GetCells().GetConnectivityArray()).reshape(-1, 4)
    corners = vtk_to_numpy(grid.GetPoints().GetData())[cells]
    volumes = np.linalg.det(corners[:, 1:] - corners[:, :1]) / 6
    radius = sample(name).case().bodies[0].samples().real.max()
    is_metal = np.array([material.is_metal for material in sample(name).case().materials])
    in_metal = is_metal[vtk_to_numpy(grid.GetCellData().GetArray("region"))]
    assert volumes.min() > 0 and volumes[in_metal].sum() == pytest.approx(4 / 3 * np.pi * radius**3, rel=0.02)
