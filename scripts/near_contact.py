#!/usr/bin/env python
"""Put random shapes in near contact, and compare their meshes and extinctions with those of exact contact.

    scripts/near_contact.py --count 1000            # meshes only
    scripts/near_contact.py --count 200 --solve

Each seed draws a kind of contact, its shapes, and a miss of 1e-9 to 1e-2 nm, as a gap or as an overlap.
"""

import argparse
import cmath
import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

import hdgnano
from hdgnano.plane.elements.integrals import reference

Shape = dict[str, Any]
Random = np.random.Generator
MATERIALS = {"low": {"permittivity": 2.25}, "high": {"permittivity": 4}, "lossy": {"permittivity": "3+1j"}}
FEATURES = ("side", "corner", "circle", "ellipse", "rounding", "rounded side")
AREA_BOUND = 1e-2  # of the whole area: a miss of 0.01 nm along a side, for shapes a few nm across
EXTINCTION_BOUND = 2e-2  # the extinction of a thin wire goes as its area squared


def pair(point: complex) -> list[float]:
    return [point.real, point.imag]


def placed(shape: Shape, turn: float, shift: complex) -> Shape:
    """The shape turned about the origin, in radians, and then shifted."""
    center = complex(*shape.get("center", (0, 0))) * cmath.rect(1, turn) + shift
    return shape | {"center": pair(center), "rotation": shape.get("rotation", 0) + math.degrees(turn)}


def resting(feature: str, random: Random) -> Shape:
    """A shape above y = 0, whose given feature touches that line at the origin."""
    width, height = random.uniform(4, 20, 2).tolist()
    tilt, rounding = random.uniform(0.2, 1.3), random.uniform(0.3, 1.9)
    if feature == "circle":
        return {"type": "circle", "radius": height / 2, "center": [0, height / 2]}
    if feature == "ellipse":
        lowest = cmath.phase(complex(-width * math.sin(tilt), -height * math.cos(tilt)))
        point = complex(width * math.cos(lowest), height * math.sin(lowest)) / 2
        return placed({"type": "ellipse", "semi_axes": [width / 2, height / 2], "center": pair(-point)}, tilt, 0)
    rounding = rounding if feature.startswith("round") else 0
    box = {"type": "rectangle", "size": [width, height], "corner_radius": rounding}
    if feature.endswith("side"):
        end = width / 2 - rounding
        return box | {"center": [random.choice([0, end, random.uniform(-end, end)]), height / 2]}
    return placed(box | {"center": [width / 2 - rounding, height / 2 - rounding]}, tilt, 1j * rounding)


def facing(random: Random, miss: float) -> list[Shape]:
    """Any two features against each other. The miss is along their normal, aslant, or a tilt."""
    upper, lower = (resting(str(feature), random) for feature in random.choice(FEATURES, 2))
    turn, shift = [(0, 1j), (0, cmath.rect(1, random.uniform(0, math.pi))), (0.1, 0)][random.choice([0, 0, 1, 2])]
    return [placed(lower, math.pi, 0), placed(upper, turn * miss, shift * miss)]


def inside(random: Random, miss: float) -> list[Shape]:
    """A feature against the inner wall of a larger shape."""
    walls = [
        {"type": "circle", "radius": 60, "center": [0, 60]},
        {"type": "ellipse", "semi_axes": [70, 45], "center": [0, 45]},
        {"type": "rectangle", "size": [70, 40], "center": [3, 20]},
    ]
    wall = walls[random.integers(3)]
    features = FEATURES if wall["type"] == "rectangle" else ("corner", "circle", "ellipse", "rounding")
    return [wall, placed(resting(str(random.choice(features)), random), 0, 1j * miss)]


def wedged(random: Random, miss: float) -> list[Shape]:
    """A shape between two walls, which are parts of one outline, so that no shift closes both contacts."""
    size = random.uniform(3, 8)
    slot = [[-12, -12], [12, -12], [12, 12], [size, 12], [size, -size], [-size, -size], [-size, 12], [-12, 12]]
    size -= miss
    fillings = [
        {"type": "circle", "radius": size},
        {"type": "ellipse", "semi_axes": [size, 2]},
        {"type": "rectangle", "size": [2 * size, 2 * size], "corner_radius": random.choice([0, 1])},
        {"type": "polygon", "vertices": [[size, 0], [0, size], [-size, 0], [0, -size]]},
    ]
    return [{"type": "polygon", "vertices": slot, "corner_radius": random.choice([0, 1])}, random.choice(fillings)]


def alike(random: Random, miss: float) -> list[Shape]:
    """A shape and its near copy, of which a third shape cuts a part."""
    shape = resting(str(random.choice(FEATURES)), random)
    copy = placed(shape, 0, cmath.rect(miss, random.uniform(0, math.pi)))
    return [shape, copy, {"type": "circle", "radius": 1.5, "center": [0.1, 0.2]}]


def packed(random: Random, miss: float) -> list[Shape]:
    """Three round wires that touch each other, two of them on a slab."""
    radius = random.uniform(2, 8)
    centers = [complex(-radius, radius), complex(radius, radius), 1j * radius * (1 + math.sqrt(3))]
    centers = [center + cmath.rect(miss / 2, random.uniform(0, 2 * math.pi)) for center in centers]
    slab = {"type": "rectangle", "size": [5 * radius, 3], "center": [0, -1.5]}
    return [slab, *({"type": "circle", "radius": radius, "center": pair(center)} for center in centers)]


def concurrent(random: Random, miss: float) -> list[Shape]:
    """Three outlines that cross at one point."""
    shapes = [resting(str(feature), random) for feature in random.choice(["circle", "ellipse", "ellipse"], 2)]
    shapes.append({"type": "rectangle", "size": [9, 5], "center": [1, 2.5 + miss]})
    return [placed(shapes[n], 2.1 * n + random.uniform(-0.3, 0.3), 0) for n in random.permutation(3)]


KINDS: list[Callable[[Random, float], list[Shape]]] = [*[facing] * 5, inside, wedged, alike, packed, concurrent]


def drawn(seed: int, miss: float) -> hdgnano.Case:
    random = np.random.default_rng([seed, 1])
    shapes = KINDS[seed % len(KINDS)](random, miss)
    turn, shift = random.choice([0, random.uniform(0, 2 * math.pi)]), complex(*random.uniform(-30, 30, 2))
    shapes = [placed(shape, turn, shift) | {"material": str(random.choice(list(MATERIALS)))} for shape in shapes]
    return hdgnano.build_case({"materials": MATERIALS, "shapes": shapes, "frequencies": {"values": ["600 nm"]}})


def miss_of(seed: int) -> float:
    random = np.random.default_rng([seed, 0])
    # Half of the misses lie in the last decade, around the distance of snapping, where the slivers are left.
    return float(random.choice([-1, 1]) * 10 ** random.uniform(random.choice([-9, -3]), -2))


def areas(case: hdgnano.Case) -> np.ndarray:
    mesh = hdgnano.check(case).mesh
    each = reference(4).measure(mesh.nodes).reshape(len(mesh), -1).sum(axis=1)
    return np.bincount(mesh.regions, each, len(case.materials))[1:]


@dataclass(frozen=True)
class Outcome:
    """How far the areas and the extinction lie from those of exact contact, or the message in their place."""

    area: float = 0.0
    extinction: float = 0.0
    message: str = ""

    @property
    def verdict(self) -> str:
        if self.message:
            return "message" if "shapes." in self.message and ") nm" in self.message else "BAD MESSAGE"
        return "near" if self.area < AREA_BOUND and self.extinction < EXTINCTION_BOUND else "FAR"


def outcome(seed: int, solve: bool) -> Outcome:
    try:
        exact, near = drawn(seed, 0), drawn(seed, miss_of(seed))
        area = abs(areas(near) - areas(exact)).max() / areas(exact).sum()
        if not solve:
            return Outcome(area)
        first, second = (hdgnano.run(case, workers=1).spectrum["extinction"][0] for case in (exact, near))
        return Outcome(area, abs(second / first - 1))
    except hdgnano.HdgnanoError as error:
        return Outcome(message=str(error))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--count", type=int, default=1000)
    parser.add_argument("--solve", action="store_true", help="compare the extinctions too")
    options, outcomes = parser.parse_args(), []
    for seed in range(options.first, options.first + options.count):
        outcomes.append(found := outcome(seed, options.solve))
        if found.verdict != "near":
            print(f"seed {seed}, {KINDS[seed % len(KINDS)].__name__}, miss {miss_of(seed):.2g} nm: {found}", flush=True)
    verdicts = Counter(found.verdict for found in outcomes)
    print(dict(verdicts), f"areas within {max(found.area for found in outcomes):.2g}", end="")
    print(f", extinctions within {max(found.extinction for found in outcomes):.2g}" if options.solve else "")
    return 1 if verdicts.keys() - {"near", "message"} else 0


if __name__ == "__main__":
    raise SystemExit(main())
