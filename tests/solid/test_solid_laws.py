"""Solids against series, and against what physics guarantees. All are small, and at a fixed low order."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import hdgnano
from hdgnano.discretization.resolution import Resolution
from hdgnano.frequency_sweep.sweeper import Sweeper
from hdgnano.machine.progress import SILENT
from hdgnano.outputs import relative_error
from hdgnano.studies.exact import exact_series
from hdgnano.studies.hierarchies import hierarchy_of
from support import case, document, shape, slow, slow_but, solve, span

ONE = {"values": ["0.52 wp"]}
DAMPED = {"materials.metal.damping": "0.05 wp"}
SPHERE, GLASS = [shape("sphere", radius=10)], [{"material": "glass"}]
RAISED = [shape("sphere", radius=10, z=16)]
EGG = shape("ellipsoid", semi_axes=[9, 12, 15])


def on_tetrahedra(order, overrides=None, **tables):
    """The quantities and the problem at one order, without the check that a run would add."""
    solid = case(DAMPED | {"numerics.geometry": "solid", "numerics.order": order} | (overrides or {}), **tables)
    hierarchy = hierarchy_of(solid)
    resolution = hierarchy.initial()
    (sweep,) = Sweeper(hierarchy, np.unique(solid.omega), 1, SILENT).cheapest(resolution)
    return sweep.quantities, hierarchy.at(resolution).problem


def revolved(overrides=None, **tables):
    return solve(DAMPED | {"numerics.tolerance": 1e-4} | (overrides or {}), **tables)


SOURCES = {
    "oblique wave": {"incidence": 50, "azimuth": 25, "polarization": "s"},
    "from below": {"incidence": 130, "azimuth": 200},
    "dipole": {"type": "dipole", "position": [4, 3, 36], "direction": [1, -2, 2]},
    "average": {"type": "dipole", "position": [0, 0, 36], "direction": "average"},
    "dipole in glass": {"type": "dipole", "position": [4, 0, -6], "direction": [1, 0, 1]},
    "electron": {"type": "electron", "energy": "100 keV", "impact": 18},
}
SCENES = {
    "free": {"shapes": RAISED},
    "on glass": {"shapes": RAISED, "layers": GLASS, "output.aperture": 0.7},
    "on a mirror": {"shapes": RAISED, "layers": [{"material": "glass", "thickness": 4}, {"material": "metal"}]},
    "half sunk": {"shapes": [shape("sphere", "glass", radius=12, z=3)], "layers": [{"material": "oxide"}]},
}
PAIRS = [
    *(("free", source) for source in ("oblique wave", "dipole", "average", "electron")),
    *(("on glass", source) for source in ("oblique wave", "from below", "dipole", "dipole in glass")),
    *((scene, source) for scene in ("on a mirror", "half sunk") for source in ("oblique wave", "dipole")),
]


@pytest.mark.parametrize(("scene", "source"), [slow(*pair) for pair in PAIRS])
def test_every_output_is_that_of_the_body_of_revolution(scene, source):
    keys = DAMPED | SCENES[scene] | {"materials.oxide.permittivity": 4, "output.probes": [[6, -9, 27], [0, 45, 30]]}
    tables = {"source": SOURCES[source], "frequencies": {"values": ["2.28 eV"]}}
    (found, problem), exact = on_tetrahedra(3, keys, **tables), revolved(keys, **tables)
    assert relative_error(found, exact.spectrum.quantities) < 5e-3
    polar, azimuth = np.meshgrid([0.3, 1.1, 2.0, 2.8], [0.4, 2.5, 4.4])
    far, expected = (field.amplitude(polar, azimuth) for field in (problem.far_field(found), exact.far_field))
    assert abs(far - expected).max() < 0.02 * abs(expected).max()


def test_a_dipole_and_a_probe_beside_the_contour():
    keys = {
        "output.probes": [[0, 3, 10.5]],
        "source": {"type": "dipole", "position": [0, 0, 22], "direction": [0, 0, 1]},
    }
    tables = {"shapes": SPHERE, "frequencies": {"values": ["0.4 wp"]}}
    assert relative_error(on_tetrahedra(3, keys, **tables)[0], revolved(keys, **tables).spectrum.quantities) < 1e-2


def test_a_wave_on_layers():
    tables = {"source": {"incidence": 0}, "frequencies": {"values": ["0.4 wp"]}, "shapes": RAISED, "layers": GLASS}
    assert relative_error(on_tetrahedra(3, **tables)[0], revolved(**tables).spectrum.quantities) < 5e-3


MODELS = {
    "local": {"materials.metal.model": "local"},
    "gnor": {"materials.metal.model": "gnor", "materials.metal.diffusion": 2e-4},
    "d_perp": {"materials.metal.model": "feibelman", "materials.metal.d_perp": "0.2+0.1j"},
    "d_parallel": {"materials.metal.model": "feibelman", "materials.metal.d_parallel": "0.2-0.1j"},
}
MODELS["both lengths"] = MODELS["d_perp"] | MODELS["d_parallel"]


@pytest.mark.parametrize("model", slow_but(MODELS, "gnor", "both lengths"))
def test_each_model_against_the_series(model):
    tables = {"shapes": SPHERE, "frequencies": span(0.5, 0.6, 3)}
    sphere = case(DAMPED | MODELS[model], **tables)
    assert (
        relative_error(on_tetrahedra(3, MODELS[model], **tables)[0], exact_series(sphere, sphere.omega)._asdict()).max()
        < 1e-3
    )


def test_the_surface_equation_bounds_its_own_error_and_a_mesh_of_the_depth_removes_it():
    tables = {"shapes": [shape("sphere", radius=0.7)], "frequencies": span(0.55, 0.75, 3)}
    solid, sphere = case(DAMPED | {"numerics.geometry": "solid"}, **tables), case(DAMPED, **tables)
    exact, first = exact_series(sphere, sphere.omega), Resolution(3)
    thin, deep = (
        sweep.quantities
        for sweep in Sweeper(hierarchy_of(solid), solid.omega, 1, SILENT).cheapest(
            first, replace(first, meshes_pressure=True)
        )
    )
    errors = abs(thin["extinction"] - exact.extinction)
    assert (errors < thin["model_error"]).all() and (errors / exact.extinction).max() > 1e-2
    assert relative_error(deep, exact._asdict()).max() < 3e-3


@pytest.mark.slow
def test_a_probe_sees_the_charge_layer():
    keys = {"output.probes": [[9.9, 0, 0], [0, 0, 5]]}
    found, exact = (
        on_tetrahedra(3, keys, shapes=SPHERE, frequencies=ONE)[0],
        revolved(keys, shapes=SPHERE, frequencies=ONE),
    )
    assert relative_error(found, exact.spectrum.quantities) < 1e-2 and np.ptp(exact.spectrum["enhancement"]) > 1


def test_the_surface_at_a_distance():
    keys, tables = {"output.surface_distance": 1.5}, {"shapes": SPHERE, "frequencies": ONE}
    found, exact = on_tetrahedra(3, keys, **tables)[0], revolved(keys, **tables).spectrum
    for name in ("surface_enhancement_max", "surface_mean_e2", "surface_mean_e4"):
        np.testing.assert_allclose(found[name], exact[name], rtol=0.02)


@pytest.mark.slow
def test_cross_sections_converge_at_least_at_order_p_plus_1():
    tables = {"shapes": SPHERE, "frequencies": ONE}
    solid, sphere = (
        case(DAMPED | {"numerics.geometry": "solid", "numerics.tolerance": 1e-5}, **tables),
        case(DAMPED, **tables),
    )
    exact, sweeper = exact_series(sphere, sphere.omega)._asdict(), Sweeper(hierarchy_of(solid), solid.omega, 1, SILENT)
    for order in (1, 2):
        coarse, fine = (relative_error(sweeper.direct(Resolution(order, halvings=n)).quantities, exact) for n in (0, 1))
        assert np.log2(coarse / fine) > order + 1


@pytest.mark.parametrize("symmetry", [True, slow(False)])
def test_turning_and_moving_a_scene_changes_nothing(symmetry):
    turn, shift = Rotation.from_euler("yz", [-35, 70], degrees=True), np.array([30, -20, 55])
    probe, tables = np.array([7, 8, 14]), {"frequencies": ONE}
    upright = on_tetrahedra(3, {"output.probes": [probe.tolist()]}, shapes=[EGG], **tables)[0]
    keys = {"output.probes": [(turn.apply(probe) + shift).tolist()], "numerics.symmetry": symmetry}
    egg = EGG | {"axis": turn.apply([0, 0, 1]).tolist(), "rotation": 70, "center": shift.tolist()}
    moved = on_tetrahedra(3, keys, shapes=[egg], source={"incidence": 35, "azimuth": 70}, **tables)[0]
    assert relative_error(moved, upright) < 3e-3


@pytest.mark.slow
def test_the_powers_balance_over_glass():
    """The extinction comes from the optical theorem, and its parts from the far field and the heat."""
    egg = EGG | {"axis": [1, 0, 2], "bottom": 4}
    found = on_tetrahedra(3, shapes=[egg], layers=GLASS, source={"incidence": 40, "azimuth": 30}, frequencies=ONE)[0]
    assert min(found["scattering"], found["absorption"]) > 0.05 * found["extinction"]
    assert abs(found["into_layers"]) < 2e-3 * found["extinction"]


def test_the_optical_theorem_and_reciprocity():
    def far_field(incidence, azimuth):
        source = {"incidence": incidence, "azimuth": azimuth}
        found, problem = on_tetrahedra(2, shapes=[EGG], source=source, frequencies=ONE)
        return found, problem.far_field(found), 2 * np.pi / hdgnano.build_case(document(frequencies=ONE)).omega[0]

    (found, first, period), (_, second, _) = far_field(0, 0), far_field(55, 0)
    forward = first.amplitude(np.pi, 0.0)[0, 0]
    assert 2 * period * 299792458e9 * -forward.imag == pytest.approx(found["extinction"][0], rel=2e-3)
    # Each wave is scattered to where the other comes from, and there the θ axis is against that one's E, or along it.
    there, back = first.amplitude(np.radians(55), np.pi)[0, 0], second.amplitude(0.0, np.pi)[0, 0]
    assert there == pytest.approx(back, rel=1e-3)
