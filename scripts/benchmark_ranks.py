#!/usr/bin/env python
"""One large case on 1, 2, 4 and 8 ranks: the time, the memory of the largest rank, and what 64 ranks would hold."""

import argparse
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

import hdgnano
from hdgnano.solid.cost import TetCost
from outside_series import as_toml


def helix(spheres: int) -> dict:
    """Of hydrodynamic gold spheres. It has no mirror plane, so it is one system."""
    turns = np.arange(spheres)
    centers = np.column_stack([20 * np.cos(turns), 20 * np.sin(turns), 16 * turns]).round(3).tolist()
    return {
        "materials": {"gold": {"database": "gold", "model": "nhd"}},
        "shapes": [{"type": "sphere", "radius": 10, "center": center, "material": "gold"} for center in centers],
        "frequencies": {"start": "500 nm", "stop": "560 nm", "count": 7},
        "numerics": {"tolerance": 0.03},
    }


def solved(case: Path, count: int) -> tuple[float, hdgnano.Result]:
    output, started = case.with_suffix(f".{count}.h5"), time.perf_counter()
    command = ["mpiexec", "-n", str(count), sys.executable, "-m", "hdgnano", "run", case, "--mpi", "-o", output]
    if (done := subprocess.run(command, capture_output=True, text=True)).returncode:
        sys.exit(done.stderr)
    return time.perf_counter() - started, hdgnano.open_result(output)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--spheres", type=int, default=26)
    parser.add_argument("--ranks", type=int, nargs="+", default=[1, 2, 4, 8], help="the first is compared with")
    parser.add_argument("--gigabytes", type=float, default=4, help="for each of 64 ranks")
    arguments, first = parser.parse_args(), None
    print("| Ranks | Time | Over the first | Memory of a rank | Over the first | Over the model | Change |")
    print("|---" * 7 + "|")
    with tempfile.TemporaryDirectory() as folder:
        (case := Path(folder, "helix.toml")).write_text(as_toml(helix(arguments.spheres)))
        for count in arguments.ranks:
            seconds, result = solved(case, count)
            sizes, megabytes = result.record.sizes, result.record.usage.peak_megabytes
            first = first or (seconds, megabytes, result.spectrum["extinction"])
            cost = TetCost(sizes.order, sizes.tetrahedra, parts=count)
            modelled = (cost.bytes + result.record.method.basis_size * cost.vector_bytes) / 1e6
            change = abs(result.spectrum["extinction"] / first[2] - 1).max()
            print(
                f"| {count} | {seconds:.0f} s | {seconds / first[0]:.2f} | {megabytes:.0f} MB | "
                f"{megabytes / first[1]:.2f} | {megabytes / modelled:.2f} | {change:.0e} |",
                flush=True,
            )
    print(f"\nOrder {sizes.order}, {sizes.tetrahedra:,} tetrahedra, {sizes.unknowns:,} unknowns")
    larger = (replace(cost, tetrahedra=int(1000 * 1.02**step), parts=64) for step in range(600))
    held = [cost for cost in larger if cost.needed <= 1e9 * arguments.gigabytes][-1]
    print(f"By the model, 64 ranks of {arguments.gigabytes:g} GB hold {held.unknowns:,.0f} unknowns")


if __name__ == "__main__":
    main()
