"""Cases and helpers that the tests share."""

import multiprocessing
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest

import hdgnano
from hdgnano.case.overrides import with_overrides

ROOT = Path(__file__).parent.parent
BIN = Path(sys.executable).parent
WITH_HDGNANO = {**os.environ, "PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}
SODIUM_PLASMA = 8.65e15
_FORK_SERVER = multiprocessing.get_context("forkserver")
_FORK_SERVER.set_forkserver_preload(
    ["pytest", "gmsh", "mumps", "hdgnano.cli.main", "hdgnano.batch.merge", "hdgnano.plots.figure"]
)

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


def slow(*values):
    """A set of parameters that runs only with --slow."""
    return pytest.param(*values, marks=pytest.mark.slow)


def slow_but(family, *quick):
    """The sets of parameters of `family`, of which all but `quick` run only with --slow."""
    family = list(family)
    assert all(own in family for own in quick), quick
    return [own if own in quick else slow(*own) if isinstance(own, tuple) else slow(own) for own in family]


def write(name, text=WIRE_TOML):
    Path(name).write_text(text, encoding="utf-8")
    return name


def command(*words, status=0, environment=None, **options):
    """Run `hdgnano`, and require that status and no traceback.

    With an `environment` or options for `subprocess` it is the installed program. Else it is forked from a process
    that has loaded the libraries, which takes a second less.
    """
    words = list(map(str, words))
    if environment is None and not options:
        done = _forked(words)
    else:
        variables = WITH_HDGNANO | (environment or {})
        done = subprocess.run(
            [BIN / "hdgnano", *words], capture_output=True, text=True, env=variables, timeout=300, **options
        )
    assert done.returncode == status and "Traceback" not in done.stderr, done.stdout + done.stderr
    return done


def _forked(words):
    with tempfile.NamedTemporaryFile("w+") as out, tempfile.NamedTemporaryFile("w+") as err:
        process = _FORK_SERVER.Process(target=_main, args=(words, os.getcwd(), dict(os.environ), out.name, err.name))
        process.start()
        process.join(300)
        process.kill()
        return subprocess.CompletedProcess(words, process.exitcode, out.read(), err.read())


def _main(words, folder, environment, *streams):
    from hdgnano.cli.main import main

    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    for number, name in enumerate(streams, 1):
        os.dup2(os.open(name, os.O_WRONLY), number)
    sys.argv[1:] = words
    main()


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
