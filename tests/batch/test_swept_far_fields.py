"""The far field in the results of sweeps and merges."""

import numpy as np
import pytest

import hdgnano
from hdgnano.plane.fields.far import SphericalFarField
from hdgnano.plane.fields.swept import Piece, gathered
from support import case, circle, shape

KEYS = {"materials": {"metal": {"permittivity": "-3+1j"}}, "frequencies": {"values": ["3 eV", "2 eV"]}}
ANGLES = np.array([0.3, 1.2, 2.5])


def pattern(far_field):
    if isinstance(far_field, SphericalFarField):
        return far_field.amplitude(ANGLES, 0.4)
    return far_field.amplitude(ANGLES)


@pytest.mark.parametrize("body", [circle(2), shape("sphere", radius=2)])
def test_merged_shards_have_the_far_field_of_each_run(tmp_path, body):
    keys, radii = KEYS | {"shapes": [body], "numerics": {"tolerance": 1e-2}}, [2, 30]
    shards = [tmp_path / f"{index}.h5" for index in range(2)]
    for index, path in enumerate(shards):
        hdgnano.sweep(case(**keys), path, {"shapes.0.radius": radii}, (index, 2), workers=1)
    assert np.isnan(hdgnano.open_result(shards[0]).far_field.values).any()
    hdgnano.merge(shards, tmp_path / "whole.h5")
    whole = hdgnano.open_result(tmp_path / "whole.h5").far_field
    assert len(set(whole.counts.ravel())) > 1
    for point, radius in enumerate(radii):
        alone = pattern(hdgnano.run(case({"shapes.0.radius": radius}, **keys), workers=1).far_field)
        np.testing.assert_allclose(pattern(whole.at((point,))), alone, atol=2e-3 * abs(alone).max())


def test_units_with_other_harmonics_and_samples_join():
    def far_field(count, m):
        samples = np.broadcast_to(np.cos(np.linspace(0, 1, count)), (1, 1, 2, 2, count))
        return SphericalFarField(samples, np.array([[m, 0, 0]]), 0.7)

    parts = far_field(13, 2), far_field(20, 1)
    pieces = [Piece((), np.array([index]), part) for index, part in enumerate(parts)]
    joined = gathered(pieces, (2,), 1e6).at(())
    np.testing.assert_allclose(pattern(joined), np.concatenate([pattern(part) for part in parts]), atol=1e-5)
    assert gathered(pieces, (2,), 100) is None
