"""Peaks and stored fields follow the quantity that the user names."""

import h5py
import numpy as np
import pytest

import hdgnano
from hdgnano.batch.merge import merge
from support import command, document, refusal

# A slab of index 2 and 250 nm reflects most at 4nd/3 = 666.7 nm, and transmits all at 2nd/2 = 500 nm.
SLAB = document(
    materials={"glass": {"index": 2}},
    layers=[{"material": "glass", "thickness": 250}],
    shapes=[],
    frequencies={"start": "450 nm", "stop": "800 nm", "count": 71},
    output={"peaks": "transmittance", "fields": "peaks"},
)


def wavelengths(result):
    return [2 * np.pi * 299792458e9 / fields.omega for fields in result.fields]


@pytest.fixture
def slab():
    hdgnano.save_result(hdgnano.run(hdgnano.build_case(SLAB)), "slab.h5")
    return hdgnano.open_result("slab.h5")


def test_the_file_the_summary_and_the_picture_follow_the_key(slab):
    assert wavelengths(slab) == pytest.approx([500]) and "Peaks of the transmittance" in repr(slab)
    with h5py.File("slab.h5") as file:
        assert file["peaks"].attrs["quantity"] == "transmittance"
        assert file["peaks/wavelength"][()] == pytest.approx([500], abs=0.05)
    assert [text.get_text() for text in hdgnano.plot(slab, kind="spectrum").axes[0].texts] == ["500 nm"]
    assert [text.get_text() for text in hdgnano.plot(slab, quantity="reflectance").axes[0].texts] == ["666.7 nm"]


@pytest.mark.slow
def test_show_lists_the_peaks_of_another_quantity(slab):
    listed = command("show", "slab.h5", "--quantity", "reflectance").stdout
    assert "Peaks of the reflectance" in listed and " 666.67 " in listed
    assert "not one magnitude" in command("show", "slab.h5", "--quantity", "reflection_real", status=2).stderr


def test_a_sweep_and_its_merged_shards_follow_the_key():
    vary = {"layers.0.thickness": [250, 275]}
    for shard in range(2):
        hdgnano.sweep(SLAB, f"{shard}.h5", vary, shard=(shard, 2), workers=1)
    merge(["0.h5", "1.h5"], "merged.h5", workers=1)
    merged = hdgnano.open_result("merged.h5")
    assert wavelengths(merged) == pytest.approx([500, 550])
    assert merged.spectrum.at((1,)).peaked == "transmittance"
    assert hdgnano.plot(merged).axes[0].get_ylabel() == "Transmittance"


def test_a_sweep_refuses_a_quantity_that_its_case_lacks():
    wrong = SLAB | {"output": {"peaks": "transmitance"}}
    assert 'Did you mean "transmittance"' in refusal(hdgnano.sweep, wrong, "out.h5", {}, workers=1)
    assert "whole sweep" in refusal(hdgnano.sweep, SLAB, "out.h5", {"output.peaks": ["reflectance"]}, workers=1)
