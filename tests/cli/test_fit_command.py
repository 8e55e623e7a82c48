"""The command `fit`, as a user runs it."""

from pathlib import Path

import h5py
import numpy as np

from support import command, write

SLAB = """\
parameters = {d = 300}
materials.film.index = 2
layers = [{material = "film", thickness = "= d"}, {material = "background"}]
frequencies = {start = "400 nm", stop = "800 nm", count = 21}
"""


def test_a_fit_is_written_summarised_and_drawn():
    wavelength = np.linspace(400, 800, 60)
    swing = (0.75 * np.sin(4 * np.pi * 310 / wavelength)) ** 2
    signal = 5 * swing / (1 + swing) + np.random.default_rng(0).normal(1, 0.02, 60)
    np.savetxt("$m_.csv", np.c_[wavelength, signal], delimiter=",", header="wavelength (nm),counts", comments="")
    words = "fit", write("slab.toml", SLAB), "--measured", "$m_.csv", "--quantity", "reflectance", "--free"
    done = command(*words, "parameters.d=250:350", "--plot")
    assert "Fit of reflectance to 60 points" in done.stdout and "warning" not in done.stderr
    with h5py.File("slab.fit.h5") as file:
        fit = file["fit"]
        assert list(fit["name"].asstr()) == ["parameters.d", "scale", "offset"] and fit["correlation"].shape == (3, 3)
        assert (abs(fit["value"][()] - [310, 5, 1]) < 3 * fit["standard_error"][()]).all()
        assert file["spectrum/reflectance"].shape == (21,)
    assert Path("slab.fit.png").stat().st_size > 10_000
    assert "warning: parameters.d is at its upper bound" in command(*words, "parameters.d=290:305").stderr
    assert "write KEY=LOW:HIGH" in command(*words, "parameters.d", status=2).stderr
