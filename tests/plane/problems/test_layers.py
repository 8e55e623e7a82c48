"""Shapes on, in and through flat layers, against the uniform medium, power balance and reciprocity."""

from itertools import product

import numpy as np
import pytest

import hdgnano
from hdgnano.light import directions
from hdgnano.light.stack import Stack
from hdgnano.outputs import relative_error
from hdgnano.units import wave_number
from support import case, circle, shape, slow, slow_but, solve

MATERIALS = {
    "metal": {"preset": "gold", "model": "nhd"},
    "lossy": {"permittivity": "-6+2j"},
    "glass": {"permittivity": 2.25},
    "silicon": {"permittivity": 6},
}
AT = {"materials": MATERIALS, "frequencies": {"values": ["2.5 eV"]}}
GLASS = [{"material": "glass"}]
POLARIZATIONS = pytest.mark.parametrize("polarization", ["TM", "TE"])


def round_shape(is_particle, material="lossy", radius=20, height=0):
    return shape("sphere", material, radius=radius, z=height) if is_particle else circle(radius, (0, height), material)


def dipole(is_particle, across, height, polarization="TM"):
    if is_particle:
        return {"type": "dipole", "position": [across, 0, height], "direction": [1, 1, 2]}
    return {"type": "dipole", "position": [across, height], "angle": 60, "polarization": polarization}


@pytest.mark.parametrize(
    ("source", "is_particle"),
    slow_but(
        product(["TM", "TE", "dipole above", "dipole in a layer", "dipole in the shape"], [False, True]),
        ("TM", False),
        ("TE", True),
        ("dipole in a layer", True),
        ("dipole in the shape", False),
    ),
)
@pytest.mark.slow
def test_layers_of_background_change_nothing(is_particle, source):
    places = {"dipole above": (12, 45), "dipole in a layer": (0, -30), "dipole in the shape": (3, 8)}
    light = dipole(is_particle, *places[source]) if source in places else {"incidence": 140, "polarization": source}
    material = "silicon" if source == "dipole in the shape" else "lossy"
    probes = [[-15, 5, 30], [4, 2, -9]] if is_particle else [[-15, 30], [4, -9]]
    keys = {"shapes": [round_shape(is_particle, material, height=5)], "source": light, "output": {"probes": probes}}
    keys |= AT | {"background": {"index": 1.3}}
    free, layered = solve(**keys), solve(layers=[{"material": "background", "thickness": 50}], **keys)
    assert layered.tolerance_met
    assert relative_error(layered.spectrum.quantities, free.spectrum.quantities).max() < 2e-3
    angles = np.radians([20, 75, 130])
    patterns = [
        result.far_field.intensity(angles, 0.7) if is_particle else abs(result.far_field.amplitude(2 * angles)) ** 2
        for result in (layered, free)
    ]
    np.testing.assert_allclose(*patterns, atol=3e-3 * patterns[1].max())


PLACINGS = {
    "touching": ({"incidence": 35}, 20),
    "half sunk, from below": ({"incidence": 160, "polarization": "TE"}, 6),
    "embedded, beyond the critical angle": ({"incidence": 125}, -30),
    "a dipole in the glass": ("dipole", 6),
}


@pytest.mark.parametrize(
    ("placing", "is_particle"),
    slow_but(
        product(PLACINGS, [False, True]), *product(PLACINGS, [False]), ("embedded, beyond the critical angle", True)
    ),
)
def test_power_balances_over_a_lossless_substrate(placing, is_particle):
    source, height = PLACINGS[placing]
    light = dipole(is_particle, 0, -25) if source == "dipole" else source
    result = solve(shapes=[round_shape(is_particle, height=height)], layers=GLASS, source=light, **AT)
    spectrum = result.spectrum
    up, down, into_layers = (spectrum[name] for name in spectrum.outputs.further[:3])
    assert result.tolerance_met and min(up, down) > 1e-3 * spectrum[spectrum.leading]
    assert abs(into_layers) < 2e-3 * spectrum[spectrum.leading]


@pytest.mark.parametrize("polarization", ["TM", slow("TE")])
@pytest.mark.parametrize("is_particle", [False, slow(True)])
def test_scattering_is_reciprocal_between_the_half_spaces(is_particle, polarization):
    """A hole through a nonlocal film, and below it a shape in the glass."""
    hole = shape("spheroid" if is_particle else "ellipse", "background", semi_axes=[20, 26])
    buried = round_shape(True, radius=10, height=-45) if is_particle else circle(10, (25, -45), "lossy")
    keys = AT | {"shapes": [hole, buried], "layers": [{"material": "metal", "thickness": 8}, *GLASS]}
    keys["numerics"] = {"tolerance": 1e-2}
    down, up = (solve(source={"incidence": angle, "polarization": polarization}, **keys) for angle in (30, -153))
    if is_particle:
        seen = down.far_field.intensity(np.radians(153), 0), up.far_field.intensity(np.radians(30), np.pi)
    else:
        seen = (abs(own.far_field.amplitude(np.radians([angle]))) ** 2 for own, angle in ((down, -63), (up, 120)))
    into_glass, into_air = seen
    np.testing.assert_allclose(into_glass, into_air * 1.5 ** (2 if is_particle else 1), rtol=2e-2)


@pytest.mark.parametrize(
    ("source", "polarization"), [slow("wave", "TM"), ("wave", "TE"), ("dipole", "TM"), slow("dipole", "TE")]
)
@pytest.mark.slow
def test_the_mirror_of_a_wire_changes_nothing(source, polarization):
    light = {"incidence": 40, "polarization": polarization} if source == "wave" else dipole(False, -9, 50, polarization)
    points = [[-25, 12], [6, 20], [-40, -10]]
    keys = AT | {"shapes": [round_shape(False, height=23)], "layers": GLASS, "source": light}
    keys["output"] = {"probes": points, "fields": "peaks", "aperture": 0.7}
    half, whole = (solve({"numerics.symmetry": symmetry}, **keys) for symmetry in (True, False))
    assert half.provenance["mirrored"] and not whole.provenance["mirrored"]
    assert relative_error(half.spectrum.quantities, whole.spectrum.quantities).max() < 2e-3
    hdgnano.save_result(half, "half.h5")
    half = hdgnano.open_result("half.h5")
    for found, other in (
        [own.fields[0].at(points).E for own in (half, whole)],
        [own.far_field.amplitude(np.radians([50, 160, 250])) for own in (half, whole)],
    ):
        np.testing.assert_allclose(found, other, atol=5e-3 * abs(other).max())


@POLARIZATIONS
def test_the_bare_stack_conserves_power_with_bulk_plasmons(polarization):
    metals = {name: {"preset": name, "model": "nhd", "damping": 0} for name in ("sodium", "gold")}
    layers = [{"material": "sodium", "thickness": 2}, {"material": "gold", "thickness": 1.5}, *GLASS]
    problem = case(
        materials=MATERIALS | metals, shapes=[], layers=layers, frequencies={"values": ["4 eV", "7 eV", "10 eV"]}
    )
    along = 0.8 * wave_number(problem.omega)
    waves = Stack(problem.materials, problem.layers).lit(problem.omega, along, polarization == "TE", False)
    fluxes = abs(waves.upwards[:, :3]) * np.linalg.norm(waves.amplitudes[:, :3, :3], axis=-1) ** 2
    np.testing.assert_allclose(fluxes[:, 1] + fluxes[:, 2], fluxes[:, 0], rtol=1e-9)


def test_the_directions_find_a_narrow_leaky_mode():
    layers = [
        {"material": "silicon", "thickness": 90},
        {"material": "background", "thickness": 200},
        {"material": "silicon"},
    ]
    problem = case(shapes=[], layers=layers, **AT)
    stack = Stack(problem.materials, problem.layers)

    def stored(panels):
        guide = panels.waves[0].regions == problem.layers[0].region
        return (abs(panels.waves[0].amplitudes[:, guide, 1]) ** 2).sum(axis=1) @ panels.weights.ravel()

    adapted = directions.adapted(stack, problem.omega, True, [True], None, 10, 1e-4)
    plain = directions.evenly(stack, problem.omega, True, [True], np.linspace(0.75, 1.25, 30_001))
    narrow = (adapted.angles > 0.75) & (adapted.angles < 1.25)
    assert adapted.angles.size < 3000 and stored(plain) > 1
    assert stored(adapted._replace(weights=adapted.weights * narrow)) == pytest.approx(stored(plain), rel=1e-3)
