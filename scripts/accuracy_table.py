#!/usr/bin/env python
"""Estimated against true error on seeded random cases: see docs/accuracy.md.

Wires and spheres, solid, hollow or coated, are judged by hdgnano's own series, and tilted bodies on tetrahedra by the
solver for bodies of revolution. The other families need --series.
"""

import argparse
import os
import signal
from functools import partial
from pathlib import Path

import numpy as np

import hdgnano
from hdgnano.arrays import spread
from hdgnano.machine.workers import map_tasks
from hdgnano.studies.exact import exact_series
from outside_series import as_toml, errors, exact_columns, exact_indices
from random_along import ALONG_FAMILIES
from random_clusters import SOLID_FAMILIES
from random_scenes import FAMILIES as PLANE_FAMILIES

FAMILIES = PLANE_FAMILIES | SOLID_FAMILIES | ALONG_FAMILIES
TOLERANCES = (1e-2, 1e-3, 1e-4, 1e-5, 1e-6)
MOST_JUDGED = 12  # frequencies of spheres among other things, whose series is slow
INFRARED_SHARE = 0.3  # of the spheres start between 1 and 100 µm, and the rest around their plasmons


def random_case(seed: int, tolerance: float, largest_radius: float = 500) -> dict:
    random = np.random.default_rng(seed)
    return _concentric("circle", random, tolerance, largest_radius) | {
        "source": {"angle": random.uniform(0, 360), "polarization": "TE" if random.random() < 0.12 else "TM"}
    }


def random_sphere(seed: int, tolerance: float, largest_radius: float = 300) -> dict:
    random = np.random.default_rng(seed)
    case = _concentric("sphere", random, tolerance, largest_radius)
    case["source"] = {"incidence": random.uniform(0, 180), "polarization": str(random.choice(["p", "s"]))}
    if random.random() < INFRARED_SHARE:
        longest, count = _spread_in_log(random, 1, 100), case["frequencies"]["count"]
        shortest = longest / random.uniform(1.05, 3) if count > 1 else longest
        case["frequencies"] = {"start": f"{longest} um", "stop": f"{shortest} um", "count": count}
    return case


def _spread_in_log(random: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def _concentric(kind: str, random: np.random.Generator, tolerance: float, largest_radius: float) -> dict:
    """A case without its source. Its frequencies lie around the plasmons."""
    metal = {
        "model": str(random.choice(["local", "nhd", "gnor"])),
        "permittivity": float(random.choice([1, random.uniform(1, 6)])),
        "plasma_frequency": f"{random.uniform(5, 10)} eV",
        "damping": f"{_spread_in_log(random, 0.003, 0.05)} wp",
        "fermi_velocity": random.uniform(0.8e6, 1.5e6),
        "diffusion": _spread_in_log(random, 5e-5, 5e-4),
    }
    radius = _spread_in_log(random, 1, largest_radius)
    inner = radius * random.uniform(0.3, 0.95)
    layers = [[(radius, "metal")], [(radius, "metal"), (inner, "glass")], [(radius, "glass"), (inner, "metal")]]
    # In units of the screened plasma frequency, so that many ranges straddle it or lie above it.
    start = random.uniform(0.2, 1.2) / np.sqrt(metal["permittivity"])
    count = int(random.choice([1, 7, 120]))
    stop = start * random.uniform(1.05, 1.6) if count > 1 else start
    return {
        "materials": {"metal": metal, "glass": {"permittivity": random.uniform(1.2, 6)}},
        "background": {"permittivity": float(random.choice([1, random.uniform(1, 2.5)]))},
        "shapes": [{"type": kind, "radius": r, "material": name} for r, name in layers[random.integers(3)]],
        "frequencies": {"start": f"{start} wp", "stop": f"{stop} wp", "count": count},
        "numerics": {"tolerance": tolerance},
    }


def true_error(case: hdgnano.Case, spectrum: hdgnano.Spectrum) -> np.ndarray:
    """At each frequency, for a plane wave on concentric circles or spheres, in the measure of `tolerance`."""
    exact = exact_series(case, case.omega)
    return np.max([abs(spectrum[name] - value) for name, value in exact._asdict().items()], axis=0) / exact.extinction


def document_of(family: str, seed: int) -> dict:
    if family in FAMILIES:
        return FAMILIES[family](seed)
    return (random_sphere if family == "spheres" else random_case)(seed, TOLERANCES[seed % len(TOLERANCES)])


class OutOfTime(BaseException):
    """Not an Exception, so that no handler in the solver takes it for a failure of its own."""


def processor_seconds() -> float:
    """With those of the workers that solids have."""
    return sum(os.times()[:4])


def within(seconds: int, work):
    """Its outcome, or None if it takes longer. Zero sets no limit."""

    def give_up(*_: object) -> None:
        raise OutOfTime

    signal.signal(signal.SIGALRM, give_up)
    signal.setitimer(signal.ITIMER_REAL, seconds)
    try:
        return work()
    except OutOfTime:
        return None
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)


def measure(series: Path | None, seconds: int, task: tuple[str, int]) -> dict:
    """A row of the table. Its "finding" says what went wrong, if anything did."""
    document, started = document_of(*task), processor_seconds()
    row = {"family": task[0], "tolerance": document["numerics"]["tolerance"], "finding": ""}
    try:
        case = hdgnano.build_case(document)
        study = hdgnano.guided if task[0] == "guided" else hdgnano.run
        result = within(seconds, lambda: study(case, workers=1))
    except (hdgnano.InputError, hdgnano.ComputationError) as error:
        return row | {"finding": f"failed: {error}"}
    if result is None:
        return row | {"finding": f"took over {seconds} s"}
    row |= {"met": result.tolerance_met, "seconds": processor_seconds() - started}
    spectrum = result.spectrum
    estimate = spectrum["error_estimate"] if spectrum else np.array([result.provenance["error_estimate"] + 1e-12])
    if task[0] == "guided":
        if (exact := within(seconds, lambda: exact_indices(series, document))) is None:
            return row | {"finding": "the series does not settle"}
        found = np.sort(result.guided.index[0])
        rows, true = [0], np.array([abs(found / exact - 1).max(initial=1e-12) if len(found) == len(exact) else 1.0])
    elif task[0] == "tilted":
        revolved = hdgnano.run(document | {"numerics": {"tolerance": case.tolerance / 30}}, workers=1)
        if not revolved.tolerance_met:
            return row | {"finding": "the solver for bodies of revolution does not settle"}
        names = [*spectrum.outputs.controlled(spectrum.quantities), *({"enhancement"} & spectrum.quantities.keys())]
        rows, true = slice(None), errors(spectrum.quantities, {name: revolved.spectrum[name].ravel() for name in names})
    elif task[0] in FAMILIES:
        most = MOST_JUDGED if len(case.geometry.coordinates) == 3 else len(estimate)
        rows = np.union1d(spread(len(estimate), most), [estimate.argmax()])
        if not (exact := within(seconds, lambda: exact_columns(series, document, rows, task[0] in ALONG_FAMILIES))):
            return row | {"finding": "the series does not settle"}
        true = errors({name: values[rows] for name, values in spectrum.quantities.items()}, exact)
    else:
        rows, true = slice(None), true_error(case, spectrum)
    row |= {"true": true.max(), "estimate": estimate.max(), "covered": np.mean(true <= estimate[rows])}
    if not result.tolerance_met:
        row["finding"] = f"exit 3, with a true error of {true.max():.1e}: {result.provenance['shortfall']}"
    elif not true.max() <= row["tolerance"]:
        row["finding"] = f"WRONG: the error is {true.max():.1e}, and its estimate {estimate.max():.1e}"
    return row


def table_line(label: str, rows: list[dict]) -> str:
    """The figures are of the cases that claim their tolerance, and that the series could judge."""
    met = [row for row in rows if row.get("met") and "true" in row]
    counts = [len(rows), sum(row["true"] <= row["tolerance"] for row in met)]
    counts += [sum(row["finding"].startswith(start) for row in rows) for start in ("WRONG", "exit 3", "took", "the s")]
    if not met:
        return f"| {label} | {' | '.join(map(str, counts))} |"
    least, median = np.quantile([row["estimate"] / row["true"] for row in met], [0, 0.5])
    worst = max(row["true"] / row["tolerance"] for row in met)
    return (
        f"| {label} | {' | '.join(map(str, counts))} | {worst:.2f} | {least:.2f} | {median:.1f} "
        f"| {np.mean([row['covered'] for row in met]):.0%} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--family", action="append", choices=["wires", "spheres", *FAMILIES], help="may be repeated")
    parser.add_argument("--spheres", action="append_const", dest="family", const="spheres", help="--family spheres")
    parser.add_argument("--series", type=Path, help="the folder of outside series; all their families run by default")
    parser.add_argument("--cases", type=int, default=125, help="of each family")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--seconds", type=int, default=0, help="a case that takes longer is a finding")
    parser.add_argument("--keep", type=Path, help="write the case file of each finding into this folder")
    parser.add_argument("--verbose", action="store_true", help="print each case as it finishes")
    arguments = parser.parse_args()
    families = arguments.family or (list(FAMILIES) if arguments.series else ["wires"])
    if FAMILIES.keys() - {"tilted"} & set(families) and not arguments.series:
        parser.error("this family needs --series")
    tasks = [(family, arguments.first_seed + number) for number in range(arguments.cases) for family in families]
    rows, work = [], partial(measure, arguments.series, arguments.seconds)
    for (family, seed), row in map_tasks(work, tasks, arguments.workers):
        rows.append(row := {"family": family, "finding": f"failed: {row!r}"} if isinstance(row, Exception) else row)
        if row["finding"] or arguments.verbose:
            figures = (f"{key}={value:.2g}" for key, value in row.items() if not isinstance(value, str))
            print(family, seed, *figures, row["finding"], flush=True)
        if row["finding"] and arguments.keep:
            arguments.keep.mkdir(parents=True, exist_ok=True)
            (arguments.keep / f"{family}-{seed}.toml").write_text(as_toml(document_of(family, seed)))
    print(
        "| Family | Cases | Right | Wrong | Exit 3 | Out of time | Not judged | Worst error ÷ tolerance "
        "| Estimate ÷ error: least | median | Frequencies covered |"
    )
    print("|---" * 11 + "|")
    for family in families:
        print(table_line(family, [row for row in rows if row["family"] == family]))


if __name__ == "__main__":
    main()
