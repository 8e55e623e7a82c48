"""The PML of solids on layers: the flat triangles of a capsule, drawn outwards along a ray into the complex plane."""

import cmath

import numpy as np

from hdgnano.arrays import Array
from hdgnano.solid.mesh import simplex
from hdgnano.solid.mesh.mesh import MAP_DEGREE, TetMesh
from hdgnano.solid.mesh.plan import Capsule

# The real part lets near fields and evanescent waves decay too. Beyond 45°, the tetrahedra of a metal would resonate.
_DIRECTION, _DIRECTION_IN_METAL = cmath.rect(1, cmath.pi / 3), cmath.rect(1, 0.22 * cmath.pi)
_GROWTH = 2.4  # of the radius in one step, over which polynomials still follow a near field
_PHASE = 2.5  # radians of the shortest wave in the first step
_SPENT = 1.7  # a step may be this many times the imaginary way so far, since the waves that it cannot follow have died
_INSCRIBED = 0.85  # flat triangles lie this much nearer than their vertices


def stretches(radius: float, longest: float, shortest: float, decay: float, has_metal: bool) -> Array:
    """The ends of its steps in radii, from 0 on, for waves between two wave numbers to fall by exp(−decay)."""
    direction = _DIRECTION_IN_METAL if has_metal else _DIRECTION
    whole, ends = decay / (_INSCRIBED * direction.imag * longest * radius), [0.0]
    while ends[-1] < whole:
        way = ends[-1]
        ends.append(
            way + min((_GROWTH - 1) * (1 + way), max(_PHASE / (shortest * radius), _SPENT * direction.imag * way))
        )
    return direction * np.expm1(np.log1p(ends) * np.log1p(whole) / np.log1p(ends[-1]))


def with_pml(mesh: TetMesh, capsule: Capsule, sides: Array, steps: Array) -> TetMesh:
    """Each of the `sides` gets three tetrahedra for each step. Between the capsule's heights z stays as it is."""
    used, triangles = np.unique(mesh.side_vertices[sides], return_inverse=True)
    points, triangles = mesh.vertices[used], triangles.reshape(-1, 3)
    on_axis = np.column_stack(
        [np.tile(capsule.center, (len(used), 1)), points[:, 2].clip(capsule.heights[-1], capsule.heights[0])]
    )
    moved = points + steps[1:, None, None] * (points - on_axis)
    vertices = np.concatenate([mesh.vertices, *moved])
    numbers = np.vstack([used, np.arange(len(mesh.vertices), len(vertices)).reshape(len(moved), -1)])
    prisms = np.concatenate([numbers[:-1, triangles], numbers[1:, triangles]], axis=2)
    tetrahedra = prisms[..., [[0, 1, 2, 3], [1, 2, 3, 4], [2, 3, 4, 5]]].reshape(-1, 4)
    regions = np.tile(np.repeat(mesh.regions[sides // 4], 3), len(moved))
    nodes = simplex.lattice(3, MAP_DEGREE) @ vertices[tetrahedra]
    return TetMesh(
        np.vstack([mesh.tetrahedra, tetrahedra]), np.concatenate([mesh.nodes, nodes]), np.append(mesh.regions, regions)
    )
