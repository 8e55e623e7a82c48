"""Sweeps of solids, and of particles that are solids at only some points."""

import numpy as np
import pytest

import hdgnano
from hdgnano.batch.plan import plan_study

CASE = {
    "materials": {"sodium": {"preset": "sodium", "model": "local", "damping": "0.4 eV"}},
    "shapes": [{"type": "sphere", "radius": 8, "material": "sodium"}],
    "frequencies": {"start": "2.8 eV", "stop": "4 eV", "count": 9},
    "numerics": {"order": 2},
    "mesh": {"size": 100},
    "output": {"fields": "peaks"},
}


def test_a_point_of_solids_is_one_unit_with_its_fields():
    plan = plan_study(hdgnano.build_case(CASE).origin, {"numerics.geometry": ["solid"]}, 1)
    assert [(unit.start, unit.stop, unit.is_whole) for unit in plan.units()] == [(0, 9, True)]


@pytest.mark.slow
def test_shards_of_solids_and_bodies_of_revolution_share_a_file():
    shards = ["0.h5", "1.h5"]
    for index, name in enumerate(shards):
        hdgnano.sweep(CASE, name, {"numerics.geometry": ["auto", "solid"]}, (index, 2), workers=1)
    hdgnano.merge(shards, "both.h5", workers=1)
    both = hdgnano.open_result("both.h5")
    np.testing.assert_allclose(*both.spectrum["extinction"], rtol=0.05)
    assert {fields.point: type(fields) is hdgnano.SolidFields for fields in both.fields} == {(0,): False, (1,): True}
    np.testing.assert_allclose(*(fields.at([[3, 1, 2], [30, 5, 9]]).E for fields in both.fields), rtol=0.05, atol=0.2)
    np.testing.assert_allclose(*(both.far_field.at((n,)).intensity(1.0, 2.0) for n in (0, 1)), rtol=0.05)
    for kind in ("auto", "field", "surface", "far-field", "scene", "mesh"):
        assert hdgnano.plot(both, kind=kind).axes
