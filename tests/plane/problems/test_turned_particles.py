"""A body of revolution is solved in its own axes wherever it lies, and all that comes out is in the world's."""

from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

import hdgnano
from hdgnano.geometry.kinds import PARTICLES
from hdgnano.results.export.vtu import export_vtu
from hdgnano.studies.exact import exact_series
from hdgnano.units import wave_number
from support import case, difference, shape, slow, solve, span

CENTER, AXIS = np.array([25.0, -40.0, 30.0]), [2, -1, 0.7]
OFFSETS = np.array([[0, 0, 0], [3, 4, 5], [-9, 11, 4], [12, -8, -14], [50, 20, -60]], dtype=float)
POLAR, AZIMUTH = np.array([0, 0.4, 1.3, 1.9, 2.7, np.pi]), np.array([0.3, -2, 1, 0, 4, 2])
COMMON = {
    "materials.metal": {"preset": "sodium", "model": "local", "damping": "0.05 wp"},
    "background.permittivity": 1.5,
    "frequencies": {"values": ["0.5 wp"]},
    "output.fields": ["0.5 wp"],
}
GLASS = [{"material": "glass"}]


def directions(polar, azimuth):
    """The unit vectors along r, θ and φ."""
    across = np.stack([np.cos(azimuth), np.sin(azimuth), 0 * azimuth], axis=-1)
    sine, cosine, up = np.sin(polar)[..., None], np.cos(polar)[..., None], np.array([0, 0, 1])
    return sine * across + cosine * up, cosine * across - sine * up, np.cross(up, across)


def far_vectors(result, outward):
    polar, azimuth = np.arccos(outward[:, 2].clip(-1, 1)), np.arctan2(outward[:, 1], outward[:, 0])
    parts = result.far_field.amplitude(polar, azimuth)[0]
    return np.einsum("pc,cpx->px", parts, directions(polar, azimuth)[1:])


def assert_close(found, expected, tolerance=2e-3):
    assert abs(found - expected).max() <= tolerance * abs(expected).max()


def lit(shapes, source, center, **keys):
    probes = {"output.probes": (center + OFFSETS[:4]).tolist()}
    return solve(COMMON | probes | keys, shapes=shapes, source=source)


def assert_moved(moved, plain, turn, shift, phase, index_below=1.5**0.5):
    """`moved` is `plain` after the turn and then the shift, times the phase."""
    assert moved.record.geometry == PARTICLES and moved.tolerance_met
    assert_close(moved.spectrum[moved.spectrum.leading], plain.spectrum[plain.spectrum.leading])
    points = OFFSETS[:4] + [0, 0, 12] if plain.case().layers else OFFSETS
    found, expected = moved.fields[0].at(shift + points @ turn.T), plain.fields[0].at(points)
    assert_close(found.E, phase * expected.E @ turn.T, 1e-2)
    assert_close(found.H, phase * expected.H @ turn.T, 1e-2)
    outward = directions(POLAR, AZIMUTH)[0]
    k = wave_number(plain.spectrum.omega[0]) * np.where(outward[:, 2] > 0, 1.5**0.5, index_below)
    delay = np.exp(-1j * k * (outward @ shift))[:, None]
    assert_close(far_vectors(moved, outward), phase * delay * far_vectors(plain, outward @ turn) @ turn.T)


def wave_phase(result, source, shift):
    incidence, azimuth = np.radians([source["incidence"], source.get("azimuth", 0)])
    travel = directions(np.pi - incidence, azimuth)[0]
    return np.exp(1j * 1.5**0.5 * wave_number(result.spectrum.omega[0]) * travel @ shift)


@pytest.mark.parametrize(
    ("axis", "source"),
    [
        (AXIS, {"incidence": 35, "azimuth": 70}),
        slow([1, 1, 0], {"incidence": 0, "polarization": "TE"}),  # both polarisations run along the mirror plane
        slow([1, 0, 0], {"incidence": 90, "azimuth": 180, "polarization": "TE"}),
        slow([0, 1, 0], {"incidence": 140}),
    ],
)
def test_a_tilted_ball_is_a_sphere(axis, source):
    """It has an axis only just, so it is solved about that with both polarisations, and the sphere with one."""
    keys = {"output.surface_distance": 1.5, "numerics.tolerance": 1e-2}
    ball = shape("spheroid", semi_axes=[10, 10.0001], axis=axis, center=CENTER.tolist())
    tilted, plain = lit([ball], source, CENTER, **keys), lit([shape("sphere", radius=10)], source, 0, **keys)
    hdgnano.save_result(tilted, "tilted.h5")
    tilted = hdgnano.open_result("tilted.h5")
    assert not tilted.case().frame.is_upright
    assert_moved(tilted, plain, np.eye(3), CENTER, wave_phase(plain, source, CENTER))
    assert_close(tilted.spectrum["extinction"], exact_series(plain.case(), plain.spectrum.omega).extinction)
    np.testing.assert_allclose(tilted.spectrum.probes, CENTER + OFFSETS[:4])
    for name in tilted.spectrum.quantities.keys() - {"error_estimate"}:
        assert_close(tilted.spectrum[name], plain.spectrum[name], 1e-2)


@pytest.mark.slow
def test_a_tilted_cone_is_the_sum_of_two_upright_ones():
    cone = shape("cone", radius=10, top_radius=5, height=16, corner_radius=3)
    source, keys = {"incidence": 50, "azimuth": 20}, {"numerics.tolerance": 3e-3}
    tilted = lit([cone | {"axis": [1, 2, -2], "center": CENTER.tolist()}], source, CENTER, **keys)

    travel, down, _ = directions(np.radians(np.array(130.0)), np.radians(np.array(20.0)))
    turn = Rotation.align_vectors([[1, 2, -2], travel], [[0, 0, 1], [1, 0, 0]], [np.inf, 1])[0].as_matrix()
    incidence = np.arccos(-(travel @ turn)[2])
    weights = -down @ turn @ [[np.cos(incidence), 0], [0, 1], [np.sin(incidence), 0]]
    upright = [lit([cone], {"incidence": np.degrees(incidence), "polarization": name}, 0, **keys) for name in "ps"]
    assert min(abs(weights)) > 0.3
    amplitudes = wave_phase(tilted, source, CENTER) * weights

    electric = sum(part * run.fields[0].at(OFFSETS @ turn).E for part, run in zip(amplitudes, upright)) @ turn.T
    assert_close(tilted.fields[0].at(CENTER + OFFSETS).E, electric, 1e-2)
    assert_close(tilted.spectrum["enhancement"][0], np.linalg.norm(electric[:4], axis=1), 1e-2)
    outward = directions(POLAR, AZIMUTH)[0]
    far = sum(part * far_vectors(run, outward @ turn) for part, run in zip(amplitudes, upright)) @ turn.T
    delay = np.exp(-1j * 1.5**0.5 * wave_number(tilted.spectrum.omega[0]) * outward @ CENTER)
    assert_close(far_vectors(tilted, outward), far * delay[:, None], 5e-3)
    for name in ("extinction", "scattering", "q_absorption"):
        assert_close(tilted.spectrum[name], sum(w**2 * run.spectrum[name] for w, run in zip(weights, upright)), 5e-3)


@pytest.mark.slow
@pytest.mark.parametrize(("layers", "polarization"), [(GLASS, "TM"), ([], "TE"), (GLASS, "TE")])
def test_the_azimuth_and_a_shift_along_the_layers_move_all_fields(layers, polarization):
    shift, source = np.array([40.0, -25, 0]), {"incidence": 40, "polarization": polarization}
    keys, sphere = COMMON | {"numerics.tolerance": 1e-2, "layers": layers}, shape("sphere", radius=10, bottom=2)
    turn, turned = Rotation.from_euler("z", 110, degrees=True).as_matrix(), source | {"azimuth": 110}
    plain = solve(keys | {"output.probes": [[9, 8, 1]]}, shapes=[sphere], source=source)
    keys["output.probes"] = [(shift + turn @ [9, 8, 1]).tolist()]
    moved = solve(keys, shapes=[sphere | {"center": [40, -25]}], source=turned)
    assert_moved(moved, plain, turn, shift, wave_phase(plain, turned, shift), 1.5 if layers else 1.5**0.5)
    assert difference(moved, plain) < 1e-6
    assert_close(moved.spectrum["enhancement"], plain.spectrum["enhancement"], 1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("direction", [[0.6, 0, 0.8], "average"])
def test_a_dipole_turns_with_its_particle(direction):
    turn = Rotation.from_rotvec([0.9, -0.5, 0.4]).as_matrix()
    rod, place = shape("spheroid", semi_axes=[6, 10]), np.array([2.0, 1, 18])
    plain = lit([rod], {"type": "dipole", "position": place.tolist(), "direction": direction}, 0)
    dipole = {"type": "dipole", "position": (CENTER + turn @ place).tolist()}
    dipole["direction"] = direction if direction == "average" else (turn @ direction).tolist()
    rod |= {"axis": turn[:, 2].tolist(), "center": CENTER.tolist()}
    moved = lit([rod], dipole, CENTER)
    np.testing.assert_allclose(moved.provenance["resolved"]["source"]["position"], dipole["position"])
    assert_close(moved.spectrum["purcell_radiated"], plain.spectrum["purcell_radiated"])
    if direction == "average":  # its stored field is that of the dipole along the world's z
        along_z = lit([rod], dipole | {"direction": [0, 0, 1]}, CENTER)
        assert_close(moved.fields[0].at(CENTER + OFFSETS).E, along_z.fields[0].at(CENTER + OFFSETS).E, 1e-2)
        assert_close(moved.spectrum["purcell"], plain.spectrum["purcell"])
    else:
        assert_moved(moved, plain, turn, CENTER, 1)


@pytest.mark.slow
def test_an_electron_passes_an_upright_particle_anywhere():
    beam, shift = {"type": "electron", "energy": "60 keV"}, np.array([17.0, -16, 0])
    keys = COMMON | {"numerics.tolerance": 1e-2}
    plain = solve(keys, shapes=[shape("sphere", radius=10, z=3)], source=beam | {"impact": 20})
    moved = solve(keys, shapes=[shape("sphere", radius=10, center=[17, -16, 3])], source=beam | {"impact": 5})
    assert_moved(moved, plain, np.array([[-0.6, -0.8, 0], [0.8, -0.6, 0], [0, 0, 1]]), shift, 1)


@pytest.mark.slow
def test_the_modes_of_a_lying_rod_are_those_of_a_standing_one():
    rod, keys = shape("spheroid", semi_axes=[5, 10]), {"frequencies": span(0.3, 0.45, 9), "output": {}}
    standing = hdgnano.modes(case(COMMON | keys, shapes=[rod], source={"incidence": 90}), workers=1)
    lying = hdgnano.modes(case(COMMON | keys, shapes=[rod | {"axis": [1, 1, 0]}]), workers=1)
    np.testing.assert_allclose(lying.modes.omega, standing.modes.omega, rtol=1e-4)
    inside = lying.fields[0].at([0, 0, 0]).E
    assert_close(inside / inside[0], np.array([1, 1, 0]))


@pytest.mark.slow
def test_the_fast_sweep_takes_both_polarisations():
    keys = COMMON | {"frequencies": span(0.3, 0.7, 60), "output": {"surface_distance": 1, "probes": [[0, 0, 0]]}}
    tables = {"shapes": [shape("sphere_dimer", radius=8, gap=3, axis=AXIS)], "source": {"incidence": 30}}
    fast, direct = (solve(keys | {"numerics.sweep": name}, **tables) for name in ("fast", "direct"))
    assert fast.provenance["sweep"] == "fast" and difference(fast, direct) < 1e-3
    for name in fast.spectrum.quantities.keys() - {"error_estimate"}:
        np.testing.assert_allclose(fast.spectrum[name], direct.spectrum[name], rtol=1e-2)


def test_an_export_lies_in_the_world():
    rod = shape("spheroid", semi_axes=[6, 10], axis=AXIS, center=CENTER.tolist())
    fields = solve(COMMON | {"numerics": {"tolerance": 0.3, "order": 2}}, shapes=[rod]).fields
    export_vtu(fields, Path("rod.vtu"))
    reader = vtkXMLUnstructuredGridReader()
    reader.SetFileName("rod.vtu")
    reader.Update()
    grid = reader.GetOutput()
    points, electric = (
        vtk_to_numpy(data) for data in (grid.GetPoints().GetData(), grid.GetPointData().GetArray("E_real"))
    )
    inside = np.flatnonzero(np.linalg.norm(points - CENTER, axis=1) < 5)[::20]
    assert_close(electric[inside], fields[0].at(points[inside]).E.real, 5e-2)


@pytest.mark.slow
def test_each_point_of_a_sweep_keeps_its_own_frame():
    keys = COMMON | {"numerics.tolerance": 1e-2, "output.probes": [[10 / 3, 2, 30]]}
    tables = {"shapes": [shape("spheroid", semi_axes=[6, 10], axis=[0, 0, 1])], "source": {"incidence": 30}}
    for index in range(2):
        hdgnano.sweep(case(keys, **tables), f"{index}.h5", {"shapes.0.axis.1": [0, 2]}, (index, 2), workers=1)
    hdgnano.merge(["0.h5", "1.h5"], "whole.h5")
    whole = hdgnano.open_result("whole.h5")
    np.testing.assert_allclose(whole.spectrum.probes, keys["output.probes"])
    for point, (lean, version) in enumerate([(0, 2), (2, 3)]):
        alone = solve(keys | {"shapes.0.axis.1": lean}, **tables)
        assert_close(whole.far_field.at((point,)).amplitude(POLAR, AZIMUTH), alone.far_field.amplitude(POLAR, AZIMUTH))
        assert_close(whole.fields[point].at(OFFSETS).E, alone.fields[0].at(OFFSETS).E)
        hdgnano.save_result(alone, "alone.h5")
        with h5py.File("alone.h5") as file:
            assert file.attrs["format_version"] == version
