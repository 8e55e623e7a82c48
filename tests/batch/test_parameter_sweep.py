"""Grids of cases: their values, their failures, and going on after a stop."""

import os
import resource
import signal
from pathlib import Path

import numpy as np
import pytest

import hdgnano
from hdgnano.batch.plan import Study
from hdgnano.case.grid import Grid
from hdgnano.machine.progress import Reporter
from kill_and_resume import kill_and_resume
from support import assert_same_spectra, case, command, refusal, slow, solve, span, write

RADII = {"shapes.0.radius": [1, 2, 3]}


class StopAfter(Reporter):
    def __init__(self, units):
        self.units = units

    def progress(self, task, done, total):
        if done == self.units:
            raise KeyboardInterrupt


def interrupt(problem, vary, units):
    with pytest.raises(KeyboardInterrupt):
        hdgnano.sweep(problem, "out.h5", vary, workers=1, reporter=StopAfter(units))
    assert not Path("out.h5").exists()


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    """The file of an unbroken sweep over the radii."""
    path = tmp_path_factory.mktemp("sweep") / "whole.h5"
    hdgnano.sweep(case(), path, RADII)
    return path


@pytest.fixture
def solved(monkeypatch):
    """Counts the units that are solved, in whichever process."""
    log, original = Path("solved.log"), Study.solve
    log.touch()

    def logged(study, unit, workers=1):
        with open(log, "a") as file:
            file.write(".")
        return original(study, unit, workers)

    monkeypatch.setattr(Study, "solve", logged)
    return lambda: len(log.read_text())


@pytest.mark.parametrize(
    ("written", "labels"),
    [
        ("1,2.5", ([1, 2.5], "nm")),
        ("1 nm, 0.002 um", ([1, 2], "nm")),
        ("1:3:3", ([1, 2, 3], "nm")),
        ("0.001 um:0.1 um:3:log", ([1, 10, 100], "nm")),
        ("[1, 0],[2, 0]", (["[1, 0]", "[2, 0]"], "")),
    ],
)
def test_lists_and_ranges(written, labels):
    assert Grid.of({}, {"shapes.0.center": written}).labels("shapes.0.center") == labels


@pytest.mark.parametrize("written", ["1:3", "1:3:0.5", "1 nm:3 um:3", "0:3:3:log", "1,1", ","])
def test_a_faulty_range_is_refused(written):
    assert "START:STOP:COUNT" in refusal(Grid.of, {}, {"shapes.0.radius": written})


def test_each_point_is_the_run_of_its_case():
    vary = {"materials.metal.model": ["local", "gnor"]} | RADII
    hdgnano.sweep(case(output={"probes": [[4, 0]], "fields": "peaks"}), "out.h5", vary, workers=2)
    result = hdgnano.open_result("out.h5")
    assert result.spectrum["enhancement"].shape == (2, 3, 2, 1)
    alone = solve(
        {"materials.metal.model": "gnor", "shapes.0.radius": 3}, output={"probes": [[4, 0]], "fields": "peaks"}
    )
    for name, values in alone.spectrum.quantities.items():
        np.testing.assert_allclose(result.spectrum[name][1, 2], values, rtol=1e-6)
    (stored,) = (fields for fields in result.fields if fields.point == (1, 2))
    np.testing.assert_allclose(stored.at([4, 0]).E, alone.fields[0].at([4, 0]).E, rtol=1e-3, atol=1e-4)
    assert sorted(os.listdir()) == ["out.h5"]


def test_frequencies_in_wp_follow_a_varied_plasma_frequency():
    spectrum = hdgnano.sweep(case(), "out.h5", {"materials.metal.plasma_frequency": "5 eV,6 eV"}).spectrum
    np.testing.assert_allclose(spectrum.energy, np.outer([5, 6], [0.5, 0.73]))


def test_every_point_is_checked_before_any_is_solved(solved):
    message = refusal(hdgnano.sweep, case(), "out.h5", {"shapes.0.radius": [2, -1, "3 kg"]})
    assert "shapes.0.radius = -1" in message and "shapes.0.radius = 3 kg" in message
    assert solved() == 0


def test_points_that_are_the_same_case_are_solved_once(solved):
    vary = {"materials.metal.model": ["nhd", "gnor"], "materials.metal.diffusion": [1e-4, 2e-4, 3e-4]}
    assert np.isfinite(hdgnano.sweep(case(), "out.h5", vary).spectrum["extinction"]).all()
    assert solved() == 4


@pytest.mark.parametrize("how", ["error", "crash"])
def test_a_failed_point_is_recorded_and_the_others_finish(how, monkeypatch):
    original = Study.solve

    def faulty(study, unit, workers=1):
        if unit.point == (1,):
            if how == "crash":
                os.kill(os.getpid(), signal.SIGKILL)
            raise hdgnano.ComputationError("no luck")
        return original(study, unit, workers)

    with monkeypatch.context() as patch:
        patch.setattr(Study, "solve", faulty)
        hdgnano.sweep(case(), "out.h5", RADII, workers=2)
    result = hdgnano.open_result("out.h5")
    assert np.isnan(result.spectrum["extinction"][:, 0]).tolist() == [False, True, False]
    assert result.provenance["failures"][0].startswith("shapes.0.radius = 2: ")
    assert not hdgnano.sweep(case(), "out.h5", RADII).provenance["failures"]


@pytest.mark.parametrize(
    ("frequencies", "vary"), [slow(span(0.5, 0.8, 3), RADII), (span(0.5, 0.8, 240), {})], ids=["grid", "one spectrum"]
)
def test_it_goes_on_from_what_was_finished(frequencies, vary, solved):
    problem = case(frequencies=frequencies)
    hdgnano.sweep(problem, "whole.h5", vary)
    units = solved()
    interrupt(problem, vary, 2)
    before = solved()
    hdgnano.sweep(problem, "out.h5", vary)
    assert solved() - before == units - 2
    assert_same_spectra("whole.h5", "out.h5")
    hdgnano.sweep(problem, "out.h5", vary)
    assert solved() - before == units - 2


@pytest.mark.slow
def test_a_damaged_part_is_solved_again(whole):
    interrupt(case(), RADII, 2)
    os.truncate(next(Path("out.h5.parts").iterdir()), 3000)
    hdgnano.sweep(case(), "out.h5", RADII)
    assert_same_spectra(whole, "out.h5")


def test_a_second_copy_of_the_job_spoils_nothing(whole):
    class Overtaken(Reporter):
        def progress(self, task, done, total):
            if done == 1:
                hdgnano.sweep(case(), "out.h5", RADII)

    hdgnano.sweep(case(), "out.h5", RADII, workers=1, reporter=Overtaken())
    assert_same_spectra(whole, "out.h5")


def test_work_from_a_changed_table_is_never_mixed_in():
    def with_index(n):
        table = write("glass.csv", f"nm,n,k\n100,{n},0\n900,{n},0\n")
        return case(materials={"metal": {"table": table}}, frequencies={"values": "3 eV"})

    interrupt(with_index(1.5), RADII, 2)
    for name in ("out.h5", "fresh.h5"):
        hdgnano.sweep(with_index(1.6), name, RADII)
    assert_same_spectra("fresh.h5", "out.h5")


def test_a_full_disk_is_reported_and_loses_nothing():
    def limit_file_size():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (300_000, 300_000))

    words = ["sweep", write("wire.toml"), "--vary", "shapes.0.radius=1,1.5,2", "--set", 'output.fields=["0.7 wp"]']
    assert "Free some space" in command(*words, status=1, preexec_fn=limit_file_size).stderr
    assert "resuming" in command(*words).stderr
    command(*words, "-o", "whole.h5")
    assert_same_spectra("whole.h5", "wire.h5")


@pytest.mark.parametrize(("kills", "points"), [(1, 2), slow(5, 6)])
@pytest.mark.slow
def test_kills_at_random_moments_change_nothing(tmp_path, kills, points):
    assert kill_and_resume(tmp_path, kills=kills, points=points, seed=1) >= 1
