#!/usr/bin/env python
"""Time whole commands against NGSolve and against each other: the tables of docs/performance.md.

It needs the extra `benchmark`, two idle cores, 6 GB of memory and about twenty minutes.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import chdir
from pathlib import Path
from typing import NamedTuple

import numpy as np

import hdgnano

SCRIPTS = Path(__file__).resolve().parent
CONFIGS, REFERENCE = SCRIPTS.parent / "configs", SCRIPTS.parent / "tests/reference"
HDGNANO = ("-m", "hdgnano")
WORKERS = 2
WITH_PEER = ("sphere_dimer_nhd", "sphere_on_mirror")
GEOMETRIES = (*WITH_PEER, "wire_on_mirror", "lattice_resonance", "array_on_mirror", "sphere_eels")
ALONG = {"guided_dimer": "guided", "tilted_dimer": "run", "wire_emitter": "run", "wire_eels": "run"}
SOLIDS = ("cube", "trimer", "cube_on_mirror")


class Cost(NamedTuple):
    seconds: float
    megabytes: float  # of the largest process
    cpu_seconds: float  # of all processes


def measure(*words: object, repeats: int = 1) -> Cost:
    """The median cost of a Python command."""
    costs = []
    for _ in range(repeats):
        Path("out.h5").unlink(missing_ok=True)  # or a sweep would find its work done
        with open("log", "w") as log:
            started = time.perf_counter()
            process = subprocess.Popen([sys.executable, *map(str, words)], stdout=log, stderr=log)
            _, status, usage = os.wait4(process.pid, 0)
        if status:
            sys.exit(f"{' '.join(map(str, words))} failed:\n{Path('log').read_text()}")
        costs.append(Cost(time.perf_counter() - started, usage.ru_maxrss * 1024e-6, usage.ru_utime + usage.ru_stime))
    return sorted(costs)[repeats // 2]


def solve(command: str, case: Path, *settings: str, workers: int = WORKERS, repeats: int = 1) -> Cost:
    options = [word for setting in settings for word in ("--set", setting)]
    return measure(*HDGNANO, command, case, *options, "--workers", workers, "-o", "out.h5", repeats=repeats)


def record() -> dict:
    return hdgnano.open_result("out.h5", with_fields=False).provenance


def row(*cells: str) -> None:
    print("|", " | ".join(cells), "|", flush=True)


def heading(*cells: str) -> None:
    print()
    row(*cells)
    row(*["---"] * len(cells))


def against_ngsolve() -> None:
    heading("Case", "Program", "Time", "Memory", "Error of extinction", "Speed over NGSolve")
    for name in ("nanowire_nhd", "dimer_nhd"):
        case, table = REFERENCE / f"{name}.toml", np.genfromtxt(REFERENCE / f"{name}.csv", delimiter=",", names=True)
        known = abs(hdgnano.load_case(case).omega[:, None] - table["omega"]).argmin(axis=0)
        peer = measure(SCRIPTS / "ngsolve_spectrum.py", case, name, "peer.npy", "--workers", WORKERS)
        entries = [("NGSolve", peer, np.load("peer.npy"))]
        for label, sweep, repeats in (("hdgnano, direct", "direct", 1), ("hdgnano", "auto", 9)):
            cost = solve("run", case, f"numerics.sweep={sweep}", repeats=repeats)
            entries.append((label, cost, hdgnano.open_result("out.h5").spectrum["extinction"]))
        for label, cost, extinction in entries:
            error = abs(extinction[known] / table["ext"] - 1).max()
            cells = f"{cost.seconds:.1f} s", f"{cost.megabytes:.0f} MB", f"{error:.1e}"
            row(name, label, *cells, f"{peer.seconds / cost.seconds:.1f}")


def case_file(name: str) -> Path:
    return next(REFERENCE.rglob(f"{name}.toml"))


def geometries(peer: Path | None) -> None:
    """`peer` is an NGSolve script for particles, which takes a case file and --workers."""
    dimer = solve("run", case_file("dimer_nhd"), repeats=3).seconds
    heading("Case", "Frequencies", "Time", "Over the wire dimer's", "Memory", "NGSolve", "Speed over it")
    for name in GEOMETRIES:
        cost, count = solve("run", case_file(name), repeats=3), len(hdgnano.load_case(case_file(name)).omega)
        compared = ["", ""]
        if peer and name in WITH_PEER:
            alone = shutil.copy(case_file(name), ".")  # away from its thinned table, which a peer might compare with
            seconds = measure(peer, alone, "--workers", WORKERS).seconds
            compared = [f"{seconds:.1f} s", f"{seconds / cost.seconds:.1f}"]
        row(
            name,
            str(count),
            f"{cost.seconds:.1f} s",
            f"{cost.seconds / dimer:.1f}",
            f"{cost.megabytes:.0f} MB",
            *compared,
        )


def along() -> None:
    dimer = solve("run", case_file("dimer_nhd"), repeats=3).seconds
    heading("Case", "Frequencies", "Time", "Over the wire dimer's", "Memory")
    for name, command in ALONG.items():
        cost, count = solve(command, case_file(name)), len(hdgnano.load_case(case_file(name)).omega)
        row(name, str(count), f"{cost.seconds:.1f} s", f"{cost.seconds / dimer:.1f}", f"{cost.megabytes:.0f} MB")


def solids(peer: Path | None, every: int) -> None:
    """`peer` is an NGSolve script for solids, which takes a case file, --workers and --every.

    It factorises at each frequency, so it is timed at every nth one, and its time is scaled to all of them.
    """
    dimer = solve("run", case_file("dimer_nhd"), repeats=3).seconds
    heading(
        "Case",
        "Frequencies",
        "Tolerance",
        "Time",
        "Over the wire dimer's",
        "Memory",
        "Both over the forecast",
        "NGSolve",
        "Speed over it",
    )
    for name in SOLIDS:
        cost, case, compared = solve("run", case_file(name)), hdgnano.load_case(case_file(name)), ["", ""]
        expected = hdgnano.check(case, workers=WORKERS).record.forecast
        if peer and name == SOLIDS[0]:
            alone, count = shutil.copy(case_file(name), "."), len(case.omega)
            few, many = (measure(peer, alone, "--workers", WORKERS, "--every", n).seconds for n in (count - 1, every))
            seconds = few + (many - few) * (count - 2) / (len(case.omega[::every]) - 2)
            compared = [f"{seconds:.0f} s", f"{seconds / cost.seconds:.0f}"]
        ratios = f"{cost.seconds / expected.expected_seconds:.1f}, {cost.megabytes / expected.expected_megabytes:.1f}"
        times = f"{cost.seconds:.0f} s", f"{cost.seconds / dimer:.1f}"
        row(name, str(len(case.omega)), f"{case.tolerance:g}", *times, f"{cost.megabytes:.0f} MB", ratios, *compared)


def jobs(cases: list[Path]) -> None:
    """Any case files, by default the references, against the dimer and against what `hdgnano check` expects."""
    dimer = solve("run", case_file("dimer_nhd"), repeats=3).seconds
    heading("Case", "Time", "Over the wire dimer's", "Over the forecast", "Memory", "Over the forecast")
    for case in cases or sorted(REFERENCE.rglob("*.toml")):
        if case.with_suffix(".guided.csv").exists():
            continue
        (seconds, megabytes, _), expected = solve("run", case), hdgnano.check(case, workers=WORKERS).record.forecast
        if expected.expected_seconds:
            times = f"{seconds:.1f} s", f"{seconds / dimer:.1f}", f"{seconds / expected.expected_seconds:.1f}"
            row(case.stem, *times, f"{megabytes:.0f} MB", f"{megabytes / expected.expected_megabytes:.1f}")


def fits() -> None:
    """The gap of the example's sphere dimer, from its scattering with 2% of noise. The target is 15 runs."""
    case, plain = CONFIGS / "sphere_dimer.toml", "output={}"
    run, start = solve("run", case, plain, repeats=3), hdgnano.load_case(case).origin.document["shapes"][0]["gap"]
    heading("Fit of a sphere dimer's gap", "Found", "Steps", "CPU time", "Over one run's")
    for gap, slope in ((1.8, 0), (0.7, 0), (1.2, 0.1)):
        solve("run", case, plain, f"shapes.0.gap={gap}")
        spectrum = hdgnano.open_result("out.h5").spectrum
        signal, count = spectrum["scattering"] / spectrum["scattering"].max(), len(spectrum.omega)
        signal += np.random.default_rng(0).normal(0, 0.02, count) + np.linspace(0, slope, count)
        np.savetxt("data.csv", np.c_[spectrum.wavelength, signal], delimiter=",", header="wavelength (nm),signal")
        options = "--measured", "data.csv", "--quantity", "scattering", "--free", "shapes.0.gap=0.5:3"
        cost = measure(*HDGNANO, "fit", case, "--set", plain, *options, "--workers", WORKERS, "-o", "out.h5")
        fit = hdgnano.open_result("out.h5").fit
        label = f"{gap} nm, from {start} nm" + (", on a sloping background" if slope else "")
        times = f"{cost.cpu_seconds:.0f} s", f"{cost.cpu_seconds / run.cpu_seconds:.1f}"
        row(label, f"{fit.value[0]:.3f} ± {fit.standard_error[0]:.3f} nm", str(fit.steps), *times)


def kernel() -> None:
    heading("Case", "With the kernel", "Without", "Ratio")
    shutil.copytree(Path(hdgnano.__file__).parent, "plain/hdgnano", ignore=shutil.ignore_patterns("*.so"))
    for name in ("nanowire_nhd", "dimer_nhd", *WITH_PEER):
        usual = solve("run", case_file(name), repeats=3).seconds
        with chdir("plain"):  # Python takes the package in the current folder first
            plain = solve("run", case_file(name), repeats=3).seconds
        row(name, f"{usual:.1f} s", f"{plain:.1f} s", f"{plain / usual:.1f}")


def growth() -> None:
    heading("Growth", "Before", "After", "Ratio")

    def compare(label: str, before: float, after: float, unit: str) -> None:
        row(label, f"{before:.3g} {unit}", f"{after:.4g} {unit}", f"{after / before:.2f}")

    for name in (
        "nanowire_nhd",
        "dimer_nhd",
        "sphere_dimer_nhd",
        "wire_on_mirror",
        "sphere_on_mirror",
        "lattice_resonance",
    ):
        count = len(hdgnano.load_case(case_file(name)).omega)
        few, many = (solve("run", case_file(name), f"frequencies.count={n}") for n in (count, 10 * count - 9))
        compare(f"{name}, ten times the frequencies", few.seconds, many.seconds, "s")
    chains = []
    for count in (2, 20):
        wires = ",".join(f'{{type="circle",radius=10,center=[{22 * n},0],material="gold"}}' for n in range(count))
        fixed = "frequencies.values=[0.4 wp,0.5 wp,0.6 wp]", "numerics.order=5", "output={}"
        solve("run", CONFIGS / "dimer.toml", f"shapes=[{wires}]", *fixed, workers=1)
        chains.append(record())
    seconds = (chain["construction_seconds"] + chain["factorization_seconds"] for chain in chains)
    compare("Chain of 2 and of 20 wires, time per solve", *seconds, "s")
    compare("The same, memory of the solver", *(chain["solver_megabytes"] for chain in chains), "MB")
    study = CONFIGS / "dimer.toml", "output={}", "shapes.0.radius=15", 'vary={"shapes.0.gap"="1:4:16"}'
    two, one = (solve("sweep", *study, workers=workers) for workers in (2, 1))
    compare("Study of 16 points, 2 workers and 1", two.seconds, one.seconds, "s")
    small = CONFIGS / "nanowire.toml", "output={}", "frequencies.values=[0.7 wp]", "numerics.tolerance=1e-2"
    few, many = (solve("sweep", *small, f'vary={{"shapes.0.radius"="2:2.2:{n}"}}') for n in (100, 1000))
    compare("Study of 100 and of 1,000 points, memory", few.megabytes, many.megabytes, "MB")


def sizes() -> None:
    heading("Mesh at order 4", "Unknowns", "Construction", "Factorisation", "MUMPS", "Whole process")
    for label, size in (("The paper's", 3.08), ("A million unknowns", 0.735)):
        settings = f"mesh.size={size}", "frequencies.values=[0.7 wp]", "output={}", "boundary.type=dtn"
        cost = solve("run", CONFIGS / "nanowire_paper.toml", *settings, "numerics.solver=mumps", workers=1)
        found = record()
        times = (f"{found[key]:.2f} s" for key in ("construction_seconds", "factorization_seconds"))
        row(label, f"{found['unknowns']:,}", *times, f"{found['solver_megabytes']:.0f} MB", f"{cost.megabytes:.0f} MB")
    print(f"\n`hdgnano --help` takes {measure(*HDGNANO, '--help', repeats=5).seconds:.2f} s.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--only",
        choices=["ngsolve", "geometries", "along", "solids", "jobs", "fits", "kernel", "growth", "sizes"],
        action="append",
    )
    parser.add_argument("--particle-peer", type=lambda path: Path(path).resolve(), help=geometries.__doc__)
    parser.add_argument("--solid-peer", type=lambda path: Path(path).resolve(), help=solids.__doc__)
    parser.add_argument("--every", type=int, default=20, help="the solid peer solves every nth frequency")
    parser.add_argument("--jobs", type=lambda path: Path(path).resolve(), nargs="+", default=[], help=jobs.__doc__)
    arguments = parser.parse_args()
    parts = {
        "ngsolve": against_ngsolve,
        "geometries": lambda: geometries(arguments.particle_peer),
        "along": along,
        "solids": lambda: solids(arguments.solid_peer, arguments.every),
        "jobs": lambda: jobs(arguments.jobs),
        "fits": fits,
        "kernel": kernel,
        "growth": growth,
        "sizes": sizes,
    }
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        for name in arguments.only or parts:
            parts[name]()


if __name__ == "__main__":
    main()
