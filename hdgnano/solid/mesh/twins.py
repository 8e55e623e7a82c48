"""Twins: what lies on opposite sides of a lattice's cell, and is one and the same."""

from itertools import product

import numpy as np

from hdgnano.arrays import Array

NO_PERIODS = np.zeros((0, 3))
_SAME = 1e-9  # of the period
_SLANT = np.array([1, 0.7548776662, 0.5698402910])  # along which no two vertices of a mesh lie level


def translations(periods: Array) -> Array:
    """(translation, coordinate): to the cell itself and to its neighbours, for (period, coordinate) periods."""
    return np.array(list(product((0, -1, 1), repeat=len(periods)))).reshape(3 ** len(periods), -1) @ periods


def first_twins(points: Array, periods: Array, tolerance: float | None = None) -> Array:
    """(point,): the lowest number among each of the points and its twins."""
    from scipy.spatial import KDTree

    first = np.arange(len(points))
    if not (len(periods) and len(points)):
        return first
    tree, reach = KDTree(points), tolerance or _SAME * abs(periods).max()
    for step in translations(periods)[1:]:  # one that finds no twin gets a number beyond all
        first = np.minimum(first, tree.query(points + step, distance_upper_bound=reach)[1])
    return first


def slanted_order(points: Array) -> Array:
    """An order that no translation changes. With vertices numbered so, twin faces list their corners alike."""
    return np.argsort(points @ _SLANT, kind="stable")
