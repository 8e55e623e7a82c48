#!/usr/bin/env python
"""Kill a sweep at random moments, resume it each time, and compare what it writes with an unbroken run."""

import argparse
import random
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np

import hdgnano

CASE = Path(__file__).resolve().parent.parent / "configs/nanowire.toml"


def start(output: Path, points: int) -> subprocess.Popen:
    words = ["sweep", CASE, "--vary", f"shapes.0.radius=1:2:{points}", "--set", "frequencies.count=5", "-o", output]
    return subprocess.Popen(
        [sys.executable, "-m", "hdgnano", *words, "--set", "numerics.tolerance=1e-2", "--workers", "2"],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )


def living(group: int) -> list[int]:
    """The processes of a sweep that `start` began."""
    found = []
    for stat in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError):
            state, _, own_group = stat.read_text().rpartition(")")[2].split()[:3]
            found += [int(stat.parent.name)] * (int(own_group) == group and state != "Z")
    return found


def values(path: Path) -> list[np.ndarray]:
    result = hdgnano.open_result(path)
    return [*result.spectrum.quantities.values(), *(fields.values.E for fields in result.fields)]


def kill_and_resume(folder: Path, kills: int, points: int, seed: int) -> int:
    """Return how many studies were finished. It raises at an unreadable file, a changed value or a stray worker."""
    chance, began = random.Random(seed), time.monotonic()
    assert start(folder / "unbroken.h5", points).wait() == 0
    duration, expected = time.monotonic() - began, values(folder / "unbroken.h5")
    output, finished = folder / "broken.h5", 0
    while True:
        process = start(output, points)
        try:
            assert process.wait(chance.uniform(0.1, 0.6) * duration if kills else None) == 0
        except subprocess.TimeoutExpired:
            process.send_signal(chance.choice([signal.SIGKILL, signal.SIGKILL, signal.SIGTERM, signal.SIGINT]))
            process.wait()
            kills -= 1
        deadline = time.monotonic() + 10
        while living(process.pid):
            assert time.monotonic() < deadline, "a worker outlived its sweep"
            time.sleep(0.02)
        for path in folder.rglob("*.h5"):
            hdgnano.open_result(path)
        if output.exists():
            for found, wanted in zip(values(output), expected, strict=True):
                np.testing.assert_array_equal(found, wanted)
            output.unlink()
            finished += 1
            if not kills:
                return finished


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=50)
    parser.add_argument("--points", type=int, default=16)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        finished = kill_and_resume(Path(folder), arguments.kills, arguments.points, arguments.seed)
    print(f"{arguments.kills} kills over {finished} studies: every file opened, no value changed, no worker was left")


if __name__ == "__main__":
    main()
