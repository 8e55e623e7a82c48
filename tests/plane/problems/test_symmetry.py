"""Half of the plane, where a mirror allows it, gives what the whole plane gives."""

import numpy as np
import pytest

import hdgnano
from support import case, circle, shape, slow, solve

TURN = np.exp(1j * np.radians(30))
DIMER = shape("dimer", radius=3, gap=1)
PLACES = [[0.1, 0.2], [-3, 1], [2.5, -2], [-6.4, 0.3], [1, 7], [-30, -40]]


def dipole(x, y, angle, polarization="TM"):
    return {"type": "dipole", "position": [x, y], "angle": angle, "polarization": polarization}


@pytest.mark.parametrize(
    ("shapes", "source"),
    [
        slow([DIMER], {"angle": 90}),
        ([DIMER], {"angle": 180, "polarization": "TE"}),
        ([DIMER | {"rotation": 30, "center": [2, -1]}], {"angle": 30}),
        ([circle(3, (1, 1)), circle(2, (1, 1), "glass")], {"angle": 17}),
        slow(
            [shape("ellipse", semi_axes=[4, 2], rotation=30), circle(1, (6 * TURN.real, 6 * TURN.imag))], {"angle": 210}
        ),
        slow([shape("polygon", vertices=[[-4, 0], [4, 0], [0, 6]], corner_radius=1)], {"angle": 270}),
        ([DIMER], dipole(0, 2, 0)),
        ([DIMER], dipole(0, 2, 90)),
        slow([DIMER], dipole(8, 0, 0)),
        ([DIMER], dipole(8, 0, 90, "TE")),
    ],
)
def test_spectra_probes_and_fields_agree(shapes, source):
    problem = {"shapes": shapes, "source": source, "output": {"probes": PLACES, "fields": "peaks"}}
    half, whole = (
        solve(numerics={"symmetry": symmetry, "tolerance": 1e-4}, frequencies={"values": "0.62 wp"}, **problem)
        for symmetry in (True, False)
    )
    assert half.tolerance_met and whole.tolerance_met
    assert half.provenance["mirrored"] and not whole.provenance["mirrored"]
    for name in half.spectrum.quantities.keys() - {"error_estimate"}:
        np.testing.assert_allclose(half.spectrum[name], whole.spectrum[name], rtol=2e-3, err_msg=name)
    for first, second, stored in zip(half.fields[0].at(PLACES), whole.fields[0].at(PLACES), whole.fields[0].values):
        np.testing.assert_allclose(first, second, atol=1e-2 * abs(second).max() + 1e-5 * abs(stored).max())
    mesh = half.mesh
    assert (mesh.distortion() > 0).all() and len(mesh) == 2 * half.provenance["triangles"]
    assert len(np.unique(mesh.triangles)) - len(mesh.edges) + len(mesh) == ("position" not in source)


@pytest.mark.parametrize(
    ("shapes", "source"),
    [
        ([DIMER], {"angle": 89.99}),
        ([circle(3, (-4, 0)), circle(3.001, (4, 0))], {"angle": 90}),
        ([circle(3, (-4, 0)), circle(3, (4, 0), "glass")], {"angle": 90}),
        ([DIMER, circle(0.2, (4, 1), "background")], {"angle": 90}),
        ([DIMER], dipole(0.001, 2, 0)),
        ([DIMER], dipole(0, 2, 45)),
    ],
)
def test_the_least_asymmetry_keeps_the_whole_plane(shapes, source):
    assert not hdgnano.check(case(shapes=shapes, source=source)).provenance["mirrored"]
