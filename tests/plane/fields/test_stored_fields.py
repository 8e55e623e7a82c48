"""The stored fields of particles, layers and lattices, and what is made of them: surface charge, VTU and CSV."""

import csv
from pathlib import Path

import numpy as np
import pytest
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

import hdgnano
from hdgnano.plane.fields.section import Section
from hdgnano.plane.fields.surface_charge import charged_surfaces
from hdgnano.plane.mesh.mesh import NO_NEIGHBOUR
from hdgnano.results.export.csv_file import export_csv
from hdgnano.results.export.vtu import export_vtu
from samples import METAL, RADIUS, sample

INSIDE, STRENGTH = 3 / (METAL + 2), (METAL - 1) / (METAL + 2)  # of a small sphere, by electrostatics
FRACTIONS = np.array([0.2, 0.5, 0.8])


def test_a_small_spheres_field_is_that_of_electrostatics():
    points = np.random.default_rng(1).normal(size=(300, 3)) * RADIUS
    fields = sample("sphere").fields[0]
    given = fields.incident.at(np.zeros((1, 3)), np.zeros(1, dtype=int)).E[0, 0]
    distance = np.linalg.norm(points, axis=1, keepdims=True)
    dipole = STRENGTH * RADIUS**3 * (3 * points * (points @ given)[:, None] / distance**5 - given / distance**3)
    expected = np.where(distance < RADIUS, INSIDE * given, given + dipole)
    assert abs(fields.at(points).E - expected).max() < 0.03


def test_the_sheet_charge_of_a_small_sphere_is_that_of_electrostatics():
    result = sample("sphere")
    fields, section = result.fields[0], Section(result.fields[0], 0.4)
    given = fields.incident.at(np.zeros((1, 3)), np.zeros(1, dtype=int)).E[0, 0]
    _, normals, charge = charged_surfaces(fields.mesh, result.case().materials).charge(section, FRACTIONS)
    assert abs(charge - 3 * STRENGTH * (section.in_space(normals) @ given)).max() < 0.05


@pytest.mark.parametrize(
    "name", ["sphere", "emitter", "two_families", "on_glass", "wire_on_glass", "line_on_glass", "lattice"]
)
def test_tangential_fields_are_continuous_across_every_edge(name):
    fields = sample(name).fields[0]
    section, pairs = Section(fields, 0.7), fields.mesh.edge_sides[fields.mesh.edge_sides[:, 1] != NO_NEIGHBOUR]
    (_, normals, first), second = section.along(pairs[:, 0], FRACTIONS), section.along(pairs[:, 1], 1 - FRACTIONS)[2]
    jump = np.linalg.norm(np.cross(section.in_space(normals), first.E - second.E), axis=-1)
    size = np.linalg.norm(first.E, axis=-1)
    assert (jump < 0.1 * np.maximum(size, np.median(size))).all()


@pytest.mark.parametrize("name", ["sphere", "emitter"])
def test_the_multipoles_continue_the_mesh(name):
    fields = sample(name).fields[0]
    sphere, directions = fields.outside.sphere, np.random.default_rng(2).normal(size=(40, 3))
    offsets = sphere.a * directions / np.linalg.norm(directions, axis=1, keepdims=True)
    inner, outer = (fields.at([0, 0, sphere.center.imag] + scale * offsets) for scale in (1 - 1e-4, 1 + 1e-4))
    for near, far in zip(inner[:2], outer[:2]):
        assert abs(near - far).max() < 0.02 * abs(near).max()


@pytest.mark.parametrize("name", ["sphere", "on_glass", "wire_on_glass", "lattice"])
def test_fields_agree_with_the_probes_after_reopening(name):
    hdgnano.save_result(sample(name), "run.h5")
    result = hdgnano.open_result("run.h5")
    found = np.linalg.norm(result.fields[0].at(result.spectrum.probes).E, axis=-1)
    np.testing.assert_allclose(found, result.spectrum["enhancement"][0], rtol=1e-3)


def read_back(result):
    export_vtu(result.fields, Path("fields.vtu"))
    reader = vtkXMLUnstructuredGridReader()
    reader.SetFileName("fields.vtu")
    reader.Update()
    return reader.GetOutput()


@pytest.mark.parametrize("name", ["sphere", "emitter", "line_on_glass"])
def test_vtk_reads_the_total_field_at_its_points(name):
    result = sample(name)
    grid, fields = read_back(result), result.fields[0]
    points = vtk_to_numpy(grid.GetPoints().GetData())[:, : result.spectrum.probes.shape[1]]
    _, first, counts = np.unique(points.round(7), axis=0, return_index=True, return_counts=True)
    # On an edge the fields have two values. The rim of the mesh is an edge too, but only of one triangle.
    is_inner = (counts == 1) & (abs(points[first]).max(axis=1) < 0.5 * abs(points).max())
    inner = np.random.default_rng(3).choice(first[is_inner], 300)
    real, imaginary = (vtk_to_numpy(grid.GetPointData().GetArray(f"E_{part}"))[inner] for part in ("real", "imag"))
    expected = fields.at(points[inner]).E
    assert (np.linalg.norm(real + 1j * imaginary - expected, axis=1) < 1e-5 * np.linalg.norm(expected, axis=1)).all()


def test_the_revolved_cells_fill_the_sphere():
    sizes = vtkCellSizeFilter()
    sizes.SetInputData(read_back(sample("sphere")))
    sizes.Update()
    volumes, regions = (vtk_to_numpy(sizes.GetOutput().GetCellData().GetArray(name)) for name in ("Volume", "region"))
    assert volumes.min() > 0
    assert volumes[regions == 1].sum() == pytest.approx(4 / 3 * np.pi * RADIUS**3, rel=0.02)


def test_a_csv_holds_every_quantity_and_names_the_orders():
    result = sample("lattice")
    export_csv(result, Path("run.csv"))
    with open("run.csv", encoding="utf-8") as file:
        (row,) = csv.DictReader(file)
    assert all(any(column.startswith(name) for column in row) for name in result.spectrum.quantities)
    orders = result.spectrum.labels["order"].tolist()
    assert float(row["reflected_orders_-1"]) == result.spectrum["reflected_orders"][0, orders.index(-1)] > 0
    assert float(row["frequency (THz)"]) == pytest.approx(600)
