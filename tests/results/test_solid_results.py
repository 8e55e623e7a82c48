"""The fields of solids: at any point, in a result file and in ParaView."""

from dataclasses import replace

import h5py
import numpy as np
import pytest
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonCore import reference
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

import hdgnano
from hdgnano.results.export.vtu import export_vtu
from hdgnano.results.model import Result
from hdgnano.solid.fields.multipoles import OutgoingWaves
from hdgnano.solid.mesh.mesh import mapped
from synthetic_solids import RADIUS, ball_fields, ball_mesh, static_field


@pytest.fixture(scope="module")
def fields():
    return ball_fields(ball_mesh())


def test_fields_at_points_are_total_and_a_surface_counts_as_the_background(fields):
    points = np.random.default_rng(1).uniform(-8, 8, (4, 50, 3))
    points[0, 0] = RADIUS, 0, 0
    exact = static_field(points, np.linalg.norm(points, axis=-1) < RADIUS) + [1, 0, 0]
    np.testing.assert_allclose(fields.at(points).E, exact, atol=0.03)
    assert np.isnan(fields.at([[0, 0, 99], [np.nan, 0, 0]]).E).all()
    assert fields.at(np.zeros((0, 3))).charge.shape == (0,)
    with pytest.raises(ValueError, match="x, y, z"):
        fields.at([1, 2])


def test_solids_and_their_snapshots_come_back_from_a_file(fields, tmp_path):
    waves = OutgoingWaves(np.ones(3), np.eye(3), 15.0, 2.25, np.array([[1, 1, 0, 0]]), np.array([2j]))
    stored = replace(fields, outside=waves), replace(ball_fields(ball_mesh((1, 2, 3)), 2), point=(1,))
    hdgnano.save_result(Result(mesh=fields.mesh, fields=stored), tmp_path / "ball.h5")
    with h5py.File(tmp_path / "ball.h5") as file:
        assert file.attrs["format_version"] == 3
    opened = hdgnano.open_result(tmp_path / "ball.h5")
    assert opened.fields[0].mesh is opened.mesh and opened.fields[1].point == (1,)
    np.testing.assert_equal(vars(opened.fields[0].outside), vars(waves))
    for before, after in zip(stored, opened.fields, strict=True):
        np.testing.assert_array_equal(np.hstack(after.at([4, 9, 5])), np.hstack(before.at([4, 9, 5])))


@pytest.mark.parametrize("order", [3, 6])
def test_vtk_finds_the_same_fields_in_its_curved_tetrahedra(order, tmp_path):
    mesh = ball_mesh()
    fields = ball_fields(mesh.subset(np.arange(0, len(mesh), 41)), order)
    export_vtu([fields], tmp_path / "ball.vtu")
    reader = vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(tmp_path / "ball.vtu"))
    reader.Update()
    grid, inner = reader.GetOutput(), [0.13, 0.24, 0.41]
    electric = vtk_to_numpy(grid.GetPointData().GetArray("E_real"))
    np.testing.assert_array_equal(vtk_to_numpy(grid.GetCellData().GetArray("region")), fields.mesh.regions)
    assert set(fields.mesh.handedness) == {-1, 1}
    for number, handedness in enumerate(fields.mesh.handedness):
        cell, point = grid.GetCell(number), [0.0] * 3
        weights, ids = [0.0] * cell.GetNumberOfPoints(), list(map(cell.GetPointId, range(cell.GetNumberOfPoints())))
        cell.EvaluateLocation(reference(0), inner, point, weights)
        place = np.array([[1 - sum(inner), *inner]])[:, [0, 1, 2, 3] if handedness > 0 else [1, 0, 2, 3]]
        np.testing.assert_allclose(
            weights @ electric[ids], fields.within(np.array([number]), place).E[0].real, atol=1e-5
        )
        np.testing.assert_allclose(point, mapped(fields.mesh.nodes[number], place)[0], atol=0.05)
        corners = vtk_to_numpy(cell.GetPoints().GetData())[:4]
        assert np.linalg.det(corners[1:] - corners[0]) > 0
