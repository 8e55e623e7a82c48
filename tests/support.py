"""Cases and helpers that the tests share."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import hdgnano
from hdgnano.case.overrides import with_overrides

ROOT = Path(__file__).parent.parent
BIN = Path(sys.executable).parent
WITH_HDGNANO = {**os.environ, "PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}
SODIUM_PLASMA = 8.65e15

WIRE_TOML = """\
title = "Wire"

[materials.metal]
preset = "sodium"
model = "nhd"

[[shapes]]
type = "circle"
radius = 2
material = "metal"

[frequencies]
start = "0.6 wp"
stop = "0.8 wp"
count = 5
"""


def document(overrides=None, **tables):
    """The sodium wire, with whole tables replaced and then dotted keys set."""
    wire = {
        "materials": {"metal": {"preset": "sodium", "model": "nhd"}, "glass": {"permittivity": 2.25}},
        "shapes": [circle(2)],
        "frequencies": {"values": ["0.5 wp", "0.73 wp"]},
    }
    return with_overrides(wire | tables, overrides or {})


def case(overrides=None, **tables):
    return hdgnano.build_case(document(overrides, **tables))


def solve(overrides=None, **tables):
    return hdgnano.run(case(overrides, **tables), workers=1)


def circle(radius, center=(0, 0), material="metal"):
    return shape("circle", material, radius=radius, center=center)


def shape(kind, material="metal", **keys):
    return {"type": kind, "material": material, **keys}


def span(start, stop, count):
    return {"start": f"{start} wp", "stop": f"{stop} wp", "count": count}


def difference(first, second):
    """The largest difference between the cross sections of two results, in the measure of `tolerance`."""
    first, second = first.spectrum, second.spectrum
    names = ("extinction", "scattering", "absorption")
    return max((abs(first[name] - second[name]) / second["extinction"]).max() for name in names)


def write(name, text=WIRE_TOML):
    Path(name).write_text(text, encoding="utf-8")
    return name


def command(*words, status=0, environment=None, **options):
    """Run `hdgnano`, and require that status and no traceback."""
    done = subprocess.run(
        [BIN / "hdgnano", *map(str, words)],
        capture_output=True,
        text=True,
        env=WITH_HDGNANO | (environment or {}),
        timeout=300,
        **options,
    )
    assert done.returncode == status and "Traceback" not in done.stderr, done.stdout + done.stderr
    return done


def refusal(function, *arguments, **keywords):
    """The message with which the call refuses its input."""
    with pytest.raises(hdgnano.InputError) as caught:
        function(*arguments, **keywords)
    return str(caught.value)


def assert_same_spectra(first, second):
    first, second = (hdgnano.open_result(path).spectrum for path in (first, second))
    np.testing.assert_array_equal(first.omega, second.omega)
    assert first.quantities.keys() == second.quantities.keys()
    for name in first.quantities:
        assert np.isfinite(first[name]).all()
        np.testing.assert_array_equal(first[name], second[name])


def python(source, **environment):
    done = subprocess.run(
        [sys.executable, write("script.py", source)], capture_output=True, text=True, env=os.environ | environment
    )
    assert done.returncode == 0, done.stderr
    return done.stdout
