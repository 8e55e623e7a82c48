"""The exact series against its limits."""

import numpy as np
import pytest

from hdgnano import Material, mie_cross_sections
from hdgnano.units import wave_number

OMEGA = np.linspace(3e15, 1.2e16, 23)


def metal(model="nhd", **keys):
    return Material(**{"model": model, "plasma_frequency": 8.65e15, "damping": 1e14, "beta": 8e5} | keys)


def test_a_thin_wire_absorbs_as_a_static_dipole():
    permittivity, radius = -3 + 0.5j, 0.01
    static = 2 * np.pi * wave_number(OMEGA) * radius**2 * ((permittivity - 1) / (permittivity + 1)).imag
    found = mie_cross_sections(OMEGA, [(radius, Material(permittivity))]).absorption
    np.testing.assert_allclose(found, static, rtol=1e-4)


def test_without_pressure_the_metal_is_local():
    slow, local = (mie_cross_sections(OMEGA, [(5, m)]) for m in (metal(beta=4e2), metal("local")))
    np.testing.assert_allclose(slow, local, rtol=1e-3)


@pytest.mark.parametrize("polarization", ["TM", "TE"])
@pytest.mark.parametrize("material", [metal("local"), metal(), metal("gnor", diffusion=2e-4), Material(4 + 1j)])
def test_a_surface_inside_one_material_changes_nothing(material, polarization):
    whole, divided = (
        mie_cross_sections(OMEGA, [(r, material) for r in radii], 1.7, polarization) for radii in ([9], [2, 6, 9])
    )
    np.testing.assert_allclose(divided, whole, rtol=1e-8)


def test_without_damping_nothing_is_absorbed():
    found = mie_cross_sections(OMEGA, [(20, Material(2.0)), (30, metal(damping=0))])
    assert (abs(found.absorption) < 1e-9 * found.extinction).all()


def test_layers_must_grow():
    with pytest.raises(ValueError, match="core outwards"):
        mie_cross_sections(OMEGA, [(3, metal()), (2, metal())])
