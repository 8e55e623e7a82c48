"""Ask the CAD kernel about points of its curves and faces."""

from typing import Any

import numpy as np

from hdgnano.arrays import Array
from hdgnano.solid.mesh.generation.sketch import Entities, unit

TURN = 0.25  # radians from one point to the next
MOST = 400  # points along one direction
_OFF_POLE = 1e-4  # of the range of the parameters
_STEPS = 8


def boundary_of(model: Any, entities: Entities) -> list[int]:
    return sorted({abs(tag) for _, tag in model.getBoundary(entities, combined=False, oriented=False)})


def evaluate(model: Any, tag: int, parameters: Array, off_pole: float = _OFF_POLE) -> tuple[Array, Array, Array]:
    """(normals, bends, the area per area of the parameters)."""
    low, high = model.getParametrizationBounds(2, tag)
    flat = np.clip(parameters, low + off_pole * (high - low), high - off_pole * (high - low)).ravel()
    tangents = np.reshape(model.getDerivative(2, tag, flat), (-1, 2, 3))
    crossed = np.cross(tangents[:, 0], tangents[:, 1])
    normals, areas = unit(crossed), np.linalg.norm(crossed, axis=1)
    second = np.reshape(model.getSecondDerivative(2, tag, flat), (-1, 3, 3)) @ normals[:, :, None]
    duals = np.stack([np.cross(tangents[:, 1], normals), np.cross(normals, tangents[:, 0])], axis=1)
    duals /= areas.clip(1e-100)[:, None, None]
    return normals, duals.mT @ second[:, [[0, 2], [2, 1]], 0] @ duals, areas


def along_curve(model: Any, curve: int) -> Array:
    """Parameters of points that follow it closely, with both ends."""
    (low,), (high,) = model.getParametrizationBounds(1, curve)
    steps = np.diff(np.reshape(model.getValue(1, curve, np.linspace(low, high, 17)), (-1, 3)), axis=0)
    turn = np.linalg.norm(np.diff(unit(steps), axis=0), axis=1).max() * 16
    return np.linspace(low, high, int(np.clip(turn / TURN + 2, 5, MOST)))


def closest(model: Any, dimension: int, tag: int, points: Array) -> tuple[Array, Array]:
    """(the closest points, their parameters), as far as these lie within their range."""
    places, parameters = model.getClosestPoint(dimension, tag, points.ravel())
    return np.reshape(places, (-1, 3)), np.reshape(parameters, (-1, dimension))


def descend(
    model: Any, entity: tuple[int, int], points: Array, starts: Array, low: float = -np.inf, high: float = np.inf
) -> tuple[Array, Array]:
    """As `closest`, by Gauss–Newton steps from nearby parameters."""
    best, damping = starts.copy(), np.full(len(points), 1e-6)
    places = np.reshape(model.getValue(*entity, best.ravel()), (-1, 3))
    for _ in range(_STEPS):
        slopes = np.reshape(model.getDerivative(*entity, best.ravel()), (len(points), -1, 3))
        springs = (damping * (slopes**2).sum(axis=(1, 2)) + 1e-100)[:, None, None] * np.eye(entity[0])
        steps = np.linalg.solve(slopes @ slopes.mT + springs, slopes @ (points - places)[:, :, None])[..., 0]
        trial = np.clip(best + steps, low, high)
        tried = np.reshape(model.getValue(*entity, trial.ravel()), (-1, 3))
        is_nearer = np.linalg.norm(tried - points, axis=1) < np.linalg.norm(places - points, axis=1)
        best[is_nearer], places[is_nearer] = trial[is_nearer], tried[is_nearer]
        damping[~is_nearer] *= 100
    return places, best
