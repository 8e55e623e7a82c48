"""Metasurfaces against gratings, films and what physics guarantees. All are small, and at a fixed low order."""

from dataclasses import replace

import numpy as np
import pytest

import hdgnano
from hdgnano.frequency_sweep.sweeper import Sweeper
from hdgnano.geometry.lattice import order_indices
from hdgnano.machine.progress import SILENT
from hdgnano.outputs import BY_MATERIAL, POLARIZED_AMPLITUDES
from hdgnano.studies.hierarchies import hierarchy_of
from support import case, circle, command, refusal, shape, slow, slow_but, solve, write

DAMPED = {"materials.metal.damping": "0.05 wp", "materials.lossy.permittivity": "3+0.4j"}
BALL = shape("sphere", radius=30)
ARRAY = {"shapes": [BALL], "lattice": {"period": [150, 120]}, "frequencies": {"values": ["0.52 wp"]}}
SKEW = {"incidence": 40, "azimuth": 25}


def on_tetrahedra(order, overrides=None, meshes_pressure=False, **tables):
    """The quantities at one order without the check that a run would add, and the fields at the last frequency."""
    repeated = case(DAMPED | {"numerics.order": order} | (overrides or {}), **tables)
    hierarchy, omega = hierarchy_of(repeated), np.unique(repeated.omega)
    resolution = replace(hierarchy.initial(), meshes_pressure=meshes_pressure)
    (sweep,), level = Sweeper(hierarchy, omega, 1, SILENT).cheapest(resolution), hierarchy.at(resolution)

    def fields():
        channels = {job: level.channel(*job) for job in sweep.jobs}
        parts = [(job.key, one.observer, sweep.solution(one, job, omega, omega[-1])) for job, one in channels.items()]
        return level.problem.fields(omega[-1], parts, order)

    return sweep.quantities | level.problem.labels(repeated), fields


def amplitudes(quantities):
    """(frequency, reflected or transmitted, TM or TE)."""
    return np.column_stack([quantities[name] for name in POLARIZED_AMPLITUDES]).view(complex).reshape(-1, 2, 2)


LAYERS = [{"material": "lossy", "thickness": 150}, {"material": "glass"}]
BARS = {
    "oblique": {"source": {"incidence": 50}, "layers": LAYERS},
    "TE from below": {"source": {"incidence": 150, "polarization": "TE"}, "layers": LAYERS},
    "upright, on a mirror": {"source": {"incidence": 0}, "layers": [{"material": "metal"}]},
    "backwards, without symmetry": {"source": {"incidence": -35}, "numerics.symmetry": False},
    "spill-out": {"source": {"incidence": 50}, "materials.metal.model": "feibelman", "materials.metal.d_perp": 0.2},
    "with a mesh of the pressure": {"source": {"incidence": 50}, "materials.metal.model": "gnor"},
}


@pytest.mark.parametrize("name", slow_but(BARS, "oblique"))
def test_a_bar_that_fills_its_cell_is_a_grating(name):
    places = np.array([[0, 100], [360, 45], [-20, 700], [30, -9], [55, -400]], dtype=float)
    keys = {"frequencies": {"values": ["2.9 eV"]}, "output.fields": ["2.9 eV"]} | BARS[name]
    places = places[:3] if "mirror" in name else places
    wire = {"shapes": [circle(40, (10, 50))], "lattice.period": 300, "output.probes": places.tolist()}
    grating = solve(DAMPED | keys | wire | {"numerics.tolerance": 1e-4})
    bar = shape("cylinder", radius=40, height=60, axis=[0, 1, 0], center=[10, 7, 50])
    in_space = np.insert(places, 1, 100, axis=1)
    keys |= {"shapes": [bar], "lattice.period": [300, 60], "output.probes": in_space.tolist()}
    (found, fields), exact = on_tetrahedra(3, keys, "pressure" in name), grating.spectrum
    is_te = int("TE" in name)
    assert order_indices(found["order"])[:, 1].tolist() == [0] * len(exact.labels["order"])
    columns = np.argsort(order_indices(found["order"])[:, 0])
    for by_order in ("reflected_orders", "transmitted_orders"):
        assert found[by_order][:, columns] == pytest.approx(exact[by_order], abs=3e-3)
    assert amplitudes(found)[0, :, is_te] == pytest.approx([exact["reflection"][0], exact["transmission"][0]], abs=3e-3)
    assert abs(amplitudes(found)[0, :, 1 - is_te]).max() < 1e-3
    assert found[BY_MATERIAL] == pytest.approx(exact[BY_MATERIAL], abs=3e-3)
    assert found["enhancement"] == pytest.approx(exact["enhancement"], rel=0.02, abs=3e-3)
    x, height, along = grating.fields[0].at(places).E.T
    expected = np.column_stack([x, along, height])
    assert abs(fields().at(in_space).E - expected).max() < 0.03 * abs(expected).max()


@pytest.mark.parametrize(("thickness", "meshes_pressure"), [slow(12, False), slow(3, True)])
def test_a_plug_of_its_own_metal_leaves_a_nonlocal_film_as_it_is(thickness, meshes_pressure):
    layers = [{"material": "metal", "thickness": thickness}, {"material": "glass"}]
    keys = DAMPED | {"materials.metal.fermi_velocity": 8e6, "frequencies": {"values": ["0.8 wp"]}, "layers": layers}
    film = solve(keys | {"shapes": [], "source.incidence": 60}).spectrum
    local = solve(keys | {"shapes": [], "source.incidence": 60, "materials.metal.model": "local"}).spectrum
    keys |= {"shapes": [shape("box", size=[10, 10, thickness], bottom=-thickness)], "lattice.period": [30, 30]}
    found = on_tetrahedra(2, keys, meshes_pressure, source={"incidence": 60, "azimuth": 20})[0]
    misses = abs(amplitudes(found)[0, :, 0] - [film["reflection"][0], film["transmission"][0]])
    assert misses.max() < 0.1 * abs(local["reflection"] - film["reflection"])


@pytest.mark.slow
def test_reversing_the_light_transposes_the_reflection():
    egg = shape("ellipsoid", semi_axes=[25, 35, 30], axis=[1, 2, 3], bottom=10)
    scene = ARRAY | {"shapes": [egg], "layers": LAYERS}
    forth = on_tetrahedra(2, **scene, source=SKEW)[0]
    back = on_tetrahedra(2, **scene, source={"incidence": 40, "azimuth": 205, "polarization": "TE"})[0]
    assert abs(converted := amplitudes(forth)[0, 0, 1]) > 0.005
    assert abs(amplitudes(back)[0, 0, 0]) == pytest.approx(abs(converted), rel=0.02)


def test_the_heat_is_what_does_not_leave_and_a_shift_changes_nothing():
    scene = ARRAY | {"source": {"incidence": 40}, "layers": LAYERS}
    first, second = (on_tetrahedra(2, **scene | {"shapes": [BALL | {"center": [x, x, 60]}]})[0] for x in (0, 260))
    assert first[BY_MATERIAL][0, :2].min() > 0.01
    assert first[BY_MATERIAL].sum() == pytest.approx(first["absorptance"][0], abs=1e-4)
    assert amplitudes(second) == pytest.approx(amplitudes(first), abs=3e-3)


MOVES = {
    "shifted": {"shapes": [BALL | {"center": [400, -33, 0]}]},
    "doubled": {"shapes": [BALL, BALL | {"center": [0, 120, 0]}], "lattice": {"period": [150, 240]}},
    "by other vectors": {"lattice": {"vectors": [[300, 120], [150, 0]]}},
}


@pytest.mark.slow
@pytest.mark.parametrize("move", MOVES)
def test_another_cell_of_the_same_lattice_changes_nothing(move):
    order = 3 if move == "doubled" else 2
    first, second = (on_tetrahedra(order, **ARRAY | other, source=SKEW)[0] for other in ({}, MOVES[move]))
    assert amplitudes(second) == pytest.approx(amplitudes(first), abs=3e-3)
    assert second["absorptance"] == pytest.approx(first["absorptance"], abs=3e-3)


@pytest.mark.slow
@pytest.mark.parametrize("vectors", [[[450, 0], [0, 400]], [[500, 0], [250, 433.01]]])
def test_two_symmetry_classes_add_up_in_each_order(vectors):
    keys = {"lattice": {"vectors": vectors}, "shapes": [BALL | {"radius": 70}], "source": {"azimuth": 20}}
    keys |= {"frequencies": {"values": ["380 nm"]}, "output": {"probes": [[90, -40, 20], [0, 30, 900]]}}
    keys |= {"output.surface_distance": 5}
    mirrored, whole = (on_tetrahedra(3, keys | {"numerics.symmetry": on})[0] for on in (True, False))
    assert len(mirrored["order"]) > 3
    assert mirrored["transmitted_orders"] == pytest.approx(whole["transmitted_orders"], abs=2e-3)
    assert amplitudes(mirrored) == pytest.approx(amplitudes(whole), abs=2e-3)
    for name in ("enhancement", "surface_mean_e2"):
        assert mirrored[name] == pytest.approx(whole[name], rel=0.05)


def test_the_fast_sweep_holds_through_a_rayleigh_anomaly():
    """The anomaly lies exactly in the middle, where the factors would be blind to the grazing order."""

    def solved(*wavelengths):
        keys = {"lattice": {"period": [400, 100]}, "shapes": [BALL | {"radius": 40}], "source.polarization": "TE"}
        return on_tetrahedra(2, keys, frequencies={"values": [f"{value} nm" for value in wavelengths]})[0]

    fast = solved(360, 399.9, 400, 402, 420)
    assert fast["transmitted_orders"][4, 1] > 0.01
    assert amplitudes(fast)[4] == pytest.approx(amplitudes(solved(360))[0], abs=5e-3)
    assert fast["reflectance"][2] < 0.1 * fast["reflectance"].max()  # the grazing order cancels the spheres' field


ARRAY_TOML = """
[materials.glass]
index = 2

[[shapes]]
type = "sphere"
radius = 60
material = "glass"

[lattice]
period = [300, 200]

[frequencies]
values = ["280 nm", "500 nm"]

[numerics]
order = 2

[output]
fields = ["280 nm"]
"""


def test_the_file_names_each_order_and_continues_the_fields():
    assert "Diffraction orders -1 to 1 by 0 to 0" in command("run", write("array.toml", ARRAY_TOML)).stdout
    result = hdgnano.open_result("array.h5")
    spectrum, (fields,) = result.spectrum, result.fields
    assert spectrum.order_indices.tolist() == [[0, 0], [1, 0], [-1, 0]] and spectrum.area == 60_000
    assert abs(spectrum["transmission_tm"]) ** 2 == pytest.approx(spectrum["transmitted_orders"][:, 0])
    assert spectrum["reflectance"] + spectrum["transmittance"] == pytest.approx(1, abs=1e-3)
    top = result.mesh.nodes[..., 2].max()
    inside, above, beside = fields.at([[40, 20, top - 0.01], [40, 20, top + 0.01], [-560, 420, top - 0.01]]).E
    assert above == pytest.approx(inside, abs=0.1) and beside == pytest.approx(inside, abs=1e-5)
    command("export", "array.h5", "-o", "array.csv")
    with open("array.csv") as table:
        assert '"reflected_orders_-1,0"' in table.readline()


@pytest.mark.parametrize(
    ("lattice", "key", "remedy"),
    [
        ({"period": 100}, "lattice.period", "[100, 100]"),
        ({"vectors": [[100, 0], [200, 0]]}, "lattice.vectors", "differ in direction"),
        ({"period": [100, 100], "vectors": [[100, 0], [0, 100]]}, "lattice", "Keep one"),
        ({"period": [100, 100, 100]}, "lattice.period", "two values"),
        ({"period": [5, 5]}, "lattice", "Check the units"),
    ],
)
def test_a_bad_lattice_is_refused_with_its_remedy(lattice, key, remedy):
    message = refusal(lambda: hdgnano.check(case(**ARRAY | {"lattice": lattice})))
    assert message.startswith(f"case: {key}: ") and remedy in message
