"""The poles of solids, against the series and against the solver for bodies of revolution."""

import numpy as np
import pytest

import hdgnano
from support import SODIUM_PLASMA, case, command, refusal, shape, span, write

SOLID = {"numerics.geometry": "solid"}
SPHERE = [shape("sphere", radius=2)]
SPHERE_TOML = """\
[materials.metal]
preset = "sodium"
model = "local"

[[shapes]]
type = "sphere"
radius = 10
material = "metal"

[frequencies]
start = "0.5 wp"
stop = "0.65 wp"
count = 2

[numerics]
geometry = "solid"
"""


def both(overrides=None, **tables):
    """(the result on tetrahedra, the modes of the body of revolution)."""
    solid, revolved = (hdgnano.modes(case((overrides or {}) | keys, **tables), 1) for keys in (SOLID, {}))
    assert solid.record.sizes.tetrahedra and revolved.record.sizes.triangles
    return solid, revolved.modes


def assert_within_estimates(result, omega):
    modes = result.modes
    assert result.tolerance_met and len(modes.omega) == len(omega)
    assert (abs(modes.omega / omega - 1) <= modes.error_estimate).all()
    assert (modes.error_estimate <= 0.05 / modes.quality).all()


def test_the_surface_plasmon_of_a_nonlocal_sphere_is_that_of_the_series():
    metal = {"model": "nhd", "plasma_frequency": "8.65e15 rad/s", "damping": "8.65e13 rad/s", "fermi_velocity": 1.07e6}
    result = hdgnano.modes(case(SOLID, materials={"metal": metal}, shapes=SPHERE, frequencies=span(0.5, 1.3, 2)), 1)
    assert_within_estimates(result, [5.30306314745e15 - 4.32800944987e13j])
    assert result.modes.brightness == pytest.approx([1], abs=0.03) and result.modes.azimuthal_order is None
    assert any("materials.metal" in note and "bulk plasmons" in note for note in result.record.verdict.notes)

    (fields,) = result.fields
    assert np.linalg.norm(fields.values.E, axis=-1).max() == pytest.approx(1) and not fields.driven
    along, across = fields.at([[-2.5, 0.01, 0.01], [0.01, 2.5, 0.01]]).E[:, 0]
    assert along / across == pytest.approx(-2, rel=0.03)  # a dipole along x


@pytest.mark.parametrize(
    ("overrides", "frequencies", "words"),
    [
        ({}, span(1.0, 1.3, 2), "materials.metal: .* bulk plasmons"),
        ({"modes.azimuthal_orders": [1]}, span(0.5, 0.7, 2), "modes.azimuthal_orders"),
        ({}, {"values": ["0.6 wp"]}, "frequencies: "),
    ],
)
def test_what_cannot_be_searched_is_refused(overrides, frequencies, words):
    with pytest.raises(hdgnano.InputError, match=words):
        hdgnano.modes(case(SOLID | overrides, shapes=SPHERE, frequencies=frequencies), 1)


@pytest.mark.slow
def test_layers_that_guide_a_backward_wave_are_refused():
    film = [{"material": "metal", "thickness": 10}, {"material": "air"}]
    keys = SOLID | {"materials.metal.model": "local", "materials.air.permittivity": 1}
    ball = [shape("sphere", "glass", radius=10, bottom=2)]
    assert "backward" in refusal(hdgnano.modes, case(keys, shapes=ball, layers=film, frequencies=span(0.75, 0.85, 2)))


@pytest.mark.slow
@pytest.mark.parametrize(
    "tables",
    [
        {
            "shapes": [shape("cylinder", radius=5, height=30, corner_radius=5)],
            "source": {"incidence": 45},
            "frequencies": span(0.25, 0.63, 2),
        },
        {
            "shapes": [shape("sphere", radius=5, center=[0, 0, z]) for z in (-5.5, 5.5)],
            "source": {"incidence": 90},
            "frequencies": span(0.4, 0.66, 2),
        },
        {
            "shapes": [shape("sphere", radius=10, bottom=1)],
            "layers": [{"material": "glass"}],
            "frequencies": span(0.45, 0.65, 2),
        },
        {
            "shapes": [shape("sphere", radius=5)],
            "source": {"type": "dipole", "position": [0, 0, 9], "direction": [0, 0, 1]},
            "frequencies": span(0.45, 0.67, 2),
        },
        {
            "materials": {"metal": {"permittivity": 12}},
            "shapes": [shape("sphere", radius=70)],
            "frequencies": {"start": "2 eV", "stop": "3.3 eV", "count": 2},
        },
    ],
    ids=["rod", "dimer", "on glass", "emitter", "silicon"],
)
def test_bright_modes_are_those_of_the_body_of_revolution(tables):
    solid, revolved = both(**tables)
    assert_within_estimates(solid, revolved.omega)
    assert solid.modes.brightness == pytest.approx(revolved.brightness, abs=0.07)
    assert len({fields.order for fields in solid.fields}) == 1


@pytest.mark.slow
def test_the_error_of_the_surface_equation_is_counted_and_mended():
    shell = [shape("sphere", radius=3), shape("sphere", "glass", radius=2.2)]
    solid, revolved = both(shapes=shell, frequencies=span(0.25, 0.55, 2))
    assert_within_estimates(solid, revolved.omega)


@pytest.mark.slow
def test_a_fixed_order_is_kept_and_its_error_is_told():
    ball = {"shapes": SPHERE, "frequencies": span(0.5, 0.7, 2)}
    exact = hdgnano.modes(case(**ball), 1).modes.omega
    result = hdgnano.modes(case(SOLID | {"numerics.order": 2, "numerics.tolerance": 1e-4}, **ball), 1)
    assert result.record.sizes.order == 2 and "numerics.order" in result.record.verdict.shortfall
    assert abs(result.modes.omega / exact - 1) <= result.modes.error_estimate


@pytest.mark.slow
def test_the_command_lists_every_degenerate_dark_mode_and_none_of_the_mesh():
    command("modes", write("ball.toml", SPHERE_TOML), "--dark", "--workers", 1, "--plot")
    result = hdgnano.open_result("ball.modes.h5")
    multipoles = np.repeat([1, 2], [3, 5])
    static = SODIUM_PLASMA * np.sqrt(multipoles / (2 * multipoles + 1))
    assert result.modes.omega.real == pytest.approx(static, rel=0.015)
    assert (result.modes.brightness > 0.05).sum() <= 2 and len(result.fields) == 8
