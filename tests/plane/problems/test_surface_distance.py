"""The enhancement at a distance from the metal, against electrostatics and against probes."""

import numpy as np
import pytest

from hdgnano.discretization.resolution import Resolution
from hdgnano.outputs import SURFACE_QUANTITIES
from hdgnano.plane.discretization.discretization import PlaneDiscretization
from support import case, circle, refusal, shape, slow, solve, span

EPSILON = -3 + 1j
LATTICE = {"lattice": {"period": 40}}
KEYS = {
    "materials": {"metal": {"permittivity": "-3+1j"}, "glass": {"permittivity": 2.25}},
    "frequencies": {"values": ["2 eV"]},
}


def statistics(result):
    return [result.spectrum[name][0] for name in SURFACE_QUANTITIES]


def of_squares(squares, weights):
    return [np.sqrt(squares.max()), np.average(squares, weights=weights), np.average(squares**2, weights=weights)]


def surface_of(distance, **tables):
    return PlaneDiscretization(
        case(output={"surface_distance": distance}, **KEYS | tables), Resolution(3)
    ).problem.offset_surface


@pytest.mark.parametrize("distance", [0.05, 2])  # on the mesh, and beyond it
@pytest.mark.parametrize(("kind", "power"), [("circle", 2), ("sphere", 3)])
def test_a_small_body_has_the_field_of_a_static_dipole(kind, power, distance):
    keys = {"shapes": [shape(kind, radius=0.5)], "source": {"incidence": 37}, "output": {"surface_distance": distance}}
    angles = np.linspace(0, np.pi, 4001)
    strength = (EPSILON - 1) / (EPSILON + power - 1) * (0.5 / (0.5 + distance)) ** power
    squares = abs((1 + (power - 1) * strength) * np.cos(angles)) ** 2 + abs((1 - strength) * np.sin(angles)) ** 2
    expected = of_squares(squares, np.sin(angles) ** (power - 2))
    assert statistics(solve(**KEYS | keys)) == pytest.approx(expected, rel=5e-3)


@pytest.mark.parametrize(
    ("polarization", "lattice"), [("TM", {}), slow("TM", LATTICE), slow("TE", {}), ("TE", LATTICE)]
)
def test_a_wire_on_glass_agrees_with_a_ring_of_probes(lattice, polarization):
    """The ring dips into the glass, and in the lattice it leaves the cell."""
    cut, (steps, rule) = np.arcsin(11 / 19), np.polynomial.legendre.leggauss(60)
    arcs = [(-cut, np.pi + cut), (np.pi + cut, 2 * np.pi - cut)]
    ring = 11j + 19 * np.exp(1j * np.concatenate([a + (b - a) * (1 + steps) / 2 for a, b in arcs]))
    output = {"surface_distance": 9, "probes": np.column_stack([ring.real, ring.imag]).tolist()}
    scene = {"shapes": [circle(10, (0, 11))], "layers": [{"material": "glass"}], **lattice}
    result = solve(source={"incidence": 30, "polarization": polarization}, output=output, **scene, **KEYS)
    expected = of_squares(result.spectrum["enhancement"][0] ** 2, np.concatenate([(b - a) * rule for a, b in arcs]))
    assert statistics(result) == pytest.approx(expected, rel=2e-3)


def test_a_large_sphere_has_the_same_statistics_from_every_side():
    keys = KEYS | {"shapes": [shape("sphere", radius=80)], "output": {"surface_distance": 5}}
    along_axis = statistics(solve(**keys))
    assert statistics(solve(source={"incidence": 65, "polarization": "TE"}, **keys)) == pytest.approx(along_axis, 3e-3)


@pytest.mark.slow
def test_the_fast_sweep_has_the_statistics_of_direct_solves():
    keys = {"shapes": [shape("dimer", radius=3, gap=1)], "frequencies": span(0.5, 0.8, 40)}
    keys |= {"output": {"surface_distance": 0.3}, "materials": {"metal": {"preset": "sodium", "model": "local"}}}
    fast = solve({"numerics.sweep": "fast"}, **keys)
    direct = solve({"numerics.sweep": "direct", "frequencies.count": 14}, **keys)
    for name in SURFACE_QUANTITIES:
        np.testing.assert_allclose(fast.spectrum[name][::3], direct.spectrum[name], rtol=2e-3)


def test_points_nearer_to_another_metal_are_left_out():
    surface = surface_of(1, shapes=[shape("dimer", radius=5, gap=1)])
    opening = np.arccos(5.5 / 6)
    mean = 5.5 + 6 * np.sin(opening) / (np.pi - opening)
    assert (surface.weights * abs(surface.places.real)).sum() == pytest.approx(mean, rel=1e-4)
    above = surface_of(1, shapes=[shape("sphere", radius=5, bottom=1)], layers=[{"material": "metal"}])
    assert (above.weights * above.places.imag).sum() == pytest.approx((1 + 12) / 2, rel=1e-4)  # Archimedes


def test_the_surface_turns_round_corners():
    surface = surface_of(2, shapes=[shape("rectangle", size=[6, 6])])
    is_round = np.minimum(abs(surface.places.real), abs(surface.places.imag)) > 3
    assert surface.weights[is_round].sum() == pytest.approx(4 * np.pi / (24 + 4 * np.pi), rel=1e-4)


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"source": {"type": "dipole", "position": [0, 4]}}, "needs a plane wave"),
        ({"shapes": [], "layers": [{"material": "metal"}]}, "needs shapes"),
        ({"shapes": [circle(2, material="glass")]}, "the case has none"),
        ({"output": {"surface_distance": 0}}, "above 0"),
        (
            {"shapes": [circle(2, (0, 3))], "layers": [{"material": "glass"}], "output": {"surface_distance": 900}},
            "beyond",
        ),
    ],
)
def test_what_has_no_such_surface_is_refused(tables, words):
    message = refusal(solve, **KEYS | {"output": {"surface_distance": 1}} | tables)
    assert "output.surface_distance" in message and words in message
