"""Mesh seeded random solids that touch or all but touch, and check each mesh against their exact volumes.

python scripts/random_solids.py [FIRST_SEED [COUNT]]
"""

import argparse
import math
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

from hdgnano.arrays import Array
from hdgnano.errors import HdgnanoError
from hdgnano.geometry import particles, shapes
from hdgnano.geometry.curves import Arc, circle
from hdgnano.geometry.solids import Ellipsoid, Extruded, Form, Hull, Revolved, Solid
from hdgnano.regions import OUTSIDE, Layer
from hdgnano.solid.mesh import simplex
from hdgnano.solid.mesh.generation.generate import generate
from hdgnano.solid.mesh.generation.layout import survey
from hdgnano.solid.mesh.mesh import TetMesh, cofactors, tangents
from hdgnano.solid.mesh.mirrors import Mirrors
from hdgnano.solid.mesh.plan import Ball, Capsule, Sizing

SIZING = Sizing(curvature=0.9, gap=1.0, sharp=0.15, outer=0.7, grading=0.8, largest=(math.inf,) * 8)
GAPS = 0, 0, 0, 0.002, -0.002, 0.02, 0.1, 0.5, 2, -0.05, -0.5, -3  # nm
GLASS, FILM = 6, 7  # regions


class Scene(NamedTuple):
    solids: tuple[Solid, ...]
    layers: tuple[Layer, ...] = ()
    metals: frozenset[int] = frozenset()


def box(size: Sequence[float], radius: float) -> Hull:
    return Hull(tuple(product(*((radius - side / 2, side / 2 - radius) for side in size))), radius)


def sphere(radius: float) -> Revolved:
    return Revolved(((circle(0, radius),),))


def _prism(random: np.random.Generator, size: float) -> Extruded:
    count, radius = random.integers(3, 6), size * random.choice([0, 0.25, 0.35])
    corners = 1.3 * size * np.exp(2j * np.pi * np.arange(count) / count)
    return Extruded(shapes.polygon(corners.tolist(), radius), size, radius * random.choice([0, 0.7, 1]))


def _hull(random: np.random.Generator, size: float) -> Hull:
    cloud = random.normal(size=(random.integers(2, 7), 3))
    core = (
        np.vstack([np.eye(3), -np.eye(3)]) if random.random() < 0.4 else cloud / np.linalg.norm(cloud, axis=1)[:, None]
    )
    return Hull(tuple(map(tuple, (size * core).tolist())), size * random.choice([0.3, 0.5, 0.4 * (len(core) < 4)]))


FORMS: dict[str, Callable[[np.random.Generator, float], Form]] = {
    "sphere": lambda _, size: sphere(size),
    "ball": lambda _, size: Hull(((0.0, 0.0, 0.0),), size),
    "rod": lambda random, size: Revolved((shapes.rectangle(size, size * random.uniform(1.5, 4), size / 2),)),
    "disk": lambda random, size: Revolved((shapes.rectangle(2.5 * size, size, size * random.choice([0, 0.3, 0.5])),)),
    "cone": lambda random, size: Revolved(
        (particles.cone(size, 0.5 * size, 1.5 * size, random.choice([0, size / 4])),)
    ),
    "torus": lambda random, size: Revolved(tuple(particles.torus(size, size * random.uniform(0.3, 0.7)))),
    "spheroid": lambda random, size: Revolved(((Arc(0, size, size * random.uniform(0.5, 2)),),)),
    "ellipsoid": lambda random, size: Ellipsoid(tuple((size * random.uniform(0.6, 1.4, 3)).tolist())),
    "box": lambda random, size: box(size * random.uniform(1.2, 2, 3), size * random.choice([0, 0.25, 0.4])),
    "prism": _prism,
    "hull": _hull,
}


def _farthest(outlines: Sequence[shapes.Outline], direction: complex) -> complex:
    far = np.array([1e12 * direction])
    points = np.array([curve.at(curve.closest(far))[0] for outline in outlines for curve in outline])
    return _middle_of_best(points, (points * np.conj(direction)).real)


def _middle_of_best(points: Array, reached: Array) -> Array:
    return points[reached > reached.max() - 1e-9].mean(axis=0)


def support(solid: Solid, direction: Array) -> Array:
    """Its farthest point along a unit vector."""
    form, along = solid.form, np.array(solid.axes) @ direction
    level = math.hypot(*along[:2])
    outward = complex(*along[:2]) / level if level > 1e-9 else 0
    if isinstance(form, Ellipsoid):
        point = np.square(form.semi_axes) * along / np.linalg.norm(form.semi_axes * along)
    elif isinstance(form, Hull):
        point = _middle_of_best(np.array(form.core), form.core @ along) + form.radius * along
    elif isinstance(form, Revolved):
        found = _farthest(form.outlines, complex(level, along[2]))
        point = np.array([found.real * outward.real, found.real * outward.imag, found.imag])
    else:
        found = _farthest([form.outline], outward) - form.edge_radius * outward if outward else 0j
        height = np.sign(round(along[2], 9)) * (form.height / 2 - form.edge_radius)
        point = np.array([found.real, found.imag, height]) + form.edge_radius * along
    return solid.origin + point @ solid.axes


def volume_of(form: Form) -> float:
    """By the formulas of Pappus and Steiner. An extruded outline must be convex."""
    t, weights = (np.polynomial.legendre.leggauss(200) + np.array([[1], [0]])) / 2
    if isinstance(form, Ellipsoid):
        return 4 / 3 * math.pi * math.prod(form.semi_axes)
    if isinstance(form, Revolved):
        curves = [curve for outline in form.outlines for curve in outline]
        return sum(math.pi * c.at(t).real.clip(0) ** 2 * c.velocity(t).imag @ weights for c in curves)
    if isinstance(form, Extruded):
        area = sum((np.conj(curve.at(t)) * curve.velocity(t)).imag @ weights / 2 for curve in form.outline)
        length, radius = sum(curve.length for curve in form.outline), form.edge_radius
        return (
            area * form.height - 2 * length * radius**2 * (1 - math.pi / 4) + math.pi * radius**3 * (10 / 3 - math.pi)
        )
    core, radius = np.array(form.core), form.radius
    if len(core) < 4:
        sides = np.roll(core, 1, axis=0) - core
        area = np.linalg.norm(np.cross(sides[0], sides[-1]))
        volume, bend = 0.0, math.pi * np.linalg.norm(sides, axis=1).sum() / 2
    else:
        hull = ConvexHull(core)
        volume, area, normals, bend = hull.volume, hull.area, hull.equations[:, :3], 0.0
        for corners, normal, neighbours in zip(core[hull.simplices], normals, hull.neighbors):
            lengths = np.linalg.norm(corners[[1, 2, 0]] - corners[[2, 0, 1]], axis=1)
            bend += lengths @ np.arccos((normals[neighbours] @ normal).clip(-1, 1)) / 4
    return volume + area * radius + bend * radius**2 + 4 / 3 * math.pi * radius**3


def random_scene(seed: int) -> Scene:
    """One to three solids in a chain, each of its own region. Half of the scenes are lined up with the axes."""
    random = np.random.default_rng(seed)
    is_lined_up, is_layered = random.random(2) < 0.5
    solids: list[Solid] = []
    for region in range(1, 1 + random.choice([1, 2, 2, 3] if not is_layered else [1, 1, 2])):
        kind = random.choice(list(FORMS))
        turn = np.roll(np.eye(3), random.integers(3), 0) if is_lined_up else Rotation.random(rng=random).as_matrix()
        solid = Solid(FORMS[kind](random, random.uniform(6, 16)), region, axes=tuple(map(tuple, turn)), name=str(kind))
        direction = np.eye(3)[random.integers(3)] if is_lined_up else Rotation.random(rng=random).as_matrix()[0]
        gap, origin = random.choice(GAPS), np.zeros(3)
        if solids:
            origin = support(solids[-1], direction) + gap * direction - support(solid, -direction)
        solids.append(replace(solid, origin=tuple(origin.tolist())))
    layers: tuple[Layer, ...] = ()
    if is_layered:
        lift = np.array([0, 0, random.choice(GAPS) - min(support(solid, -np.eye(3)[2])[2] for solid in solids)])
        solids = [replace(solid, origin=tuple((solid.origin + lift).tolist())) for solid in solids]
        depth = float(random.choice([0, 0, 1, 4]))
        layers = (Layer(FILM, 0, -depth),) * (depth > 0) + (Layer(GLASS, -depth, -math.inf),)
    return Scene(tuple(solids), layers, frozenset(np.flatnonzero(random.random(8) < 0.5).tolist()) - {0})


def enclose(scene: Scene, use_symmetry: bool = True) -> tuple[Mirrors, Ball | Capsule]:
    layout = survey(scene.solids, scene.layers, use_symmetry)
    x, y, z = layout.mirrors.origin
    radius = 1.4 * float(np.linalg.norm(layout.points - (x, y, z), axis=1).max())
    if not scene.layers:
        return layout.mirrors, Ball((x, y, z), radius)
    return layout.mirrors, Capsule((x, y), radius, (max(z, 2), *(layer.top for layer in scene.layers)), False)


def mesh_of(scene: Scene, use_symmetry: bool = True, sizing: Sizing = SIZING) -> tuple[TetMesh, Mirrors]:
    mirrors, enclosure = enclose(scene, use_symmetry)
    return generate(scene.solids, scene.layers, mirrors, enclosure, sizing, scene.metals), mirrors


def volumes_of(mesh: TetMesh, mirrors: Mirrors) -> Array:
    """Of each region, with its mirror images. Checks that the tetrahedra are valid and fit together."""
    points, weights = simplex.quadrature(3, 8)
    jacobians = cofactors(tangents(mesh.nodes, points))[1] * mesh.handedness[:, None]
    assert jacobians.min() > 0, "a tetrahedron is inside out"
    assert np.bincount(mesh.faces).max() == 2 and len(np.unique(mesh.tetrahedra)) == mesh.tetrahedra.max() + 1
    inner = np.flatnonzero(mesh.opposite != OUTSIDE)
    assert (mesh.outward[inner] == -mesh.outward[mesh.opposite[inner]]).all(), "tetrahedra overlap"
    assert abs(mesh.side_nodes(inner) - mesh.side_nodes(mesh.opposite[inner])).max() < 1e-8, "tetrahedra gape"
    return np.bincount(mesh.regions, jacobians @ weights, minlength=8) * len(mirrors.flips)


def check(scene: Scene) -> int:
    """Mesh it, and return the number of tetrahedra."""
    mesh, mirrors = mesh_of(scene)
    volumes = volumes_of(mesh, mirrors)
    exact = [volume_of(solid.form) for solid in scene.solids]
    assert abs(volumes[len(exact)] / exact[-1] - 1) < 2e-4, f"the volume is {volumes[len(exact)]}, not {exact[-1]}"
    for region, whole in enumerate(exact, 1):  # later solids may cover a part
        assert whole - sum(exact[region:]) - 2e-4 * whole < volumes[region] < (1 + 2e-4) * whole
    return len(mesh)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("first", type=int, nargs="?", default=0)
    parser.add_argument("count", type=int, nargs="?", default=100)
    arguments, outcomes = parser.parse_args(), []
    for seed in range(arguments.first, arguments.first + arguments.count):
        scene, start = random_scene(seed), time.perf_counter()
        try:
            outcome, remark = "meshed", f"{check(scene)} tetrahedra"
        except HdgnanoError as error:
            outcome, remark = "refused", str(error)
        except AssertionError as error:
            outcome, remark = "wrong", str(error)
        outcomes.append(outcome)
        names = " ".join([solid.name for solid in scene.solids] + ["layer"] * len(scene.layers))
        print(f"{seed} {outcome} in {time.perf_counter() - start:.1f} s: {names}: {remark}", flush=True)
    print(", ".join(f"{outcomes.count(outcome)} {outcome}" for outcome in ("meshed", "refused", "wrong")))


if __name__ == "__main__":
    main()
