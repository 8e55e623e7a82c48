"""The lattice of a metasurface. Its vectors lie in the plane xy."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from hdgnano.arrays import Array

Pair = tuple[float, float]


@dataclass(frozen=True)
class Lattice:
    first: Pair
    second: Pair

    @property
    def vectors(self) -> Array:
        """(vector, 2)."""
        return np.array([self.first, self.second], dtype=float)

    @property
    def area(self) -> float:
        return abs(self.first[0] * self.second[1] - self.first[1] * self.second[0])

    @property
    def reciprocal(self) -> Array:
        """(vector, 2): each has the scalar product 2π with one vector, and 0 with the other."""
        return 2 * np.pi * np.linalg.inv(self.vectors).T

    @property
    def shortest(self) -> "Lattice":
        """The same points, by their two shortest vectors in right-handed order (Lagrange's reduction)."""
        first, second = sorted(self.vectors, key=np.linalg.norm)
        while abs(overlap := first @ second / (first @ first)) > 0.5 + 1e-9:
            first, second = sorted([first, second - round(overlap) * first], key=np.linalg.norm)
        first, second = sorted([first, second], key=lambda vector: -abs(vector[0]) / np.linalg.norm(vector))
        first = np.copysign(1, first[0]) * first
        second = np.sign(np.linalg.det([first, second])) * second
        return Lattice(tuple((first + 0).tolist()), tuple((second + 0).tolist()))

    def orders_within(self, along: Array, widest: Array) -> Array:
        """(order, 2): the indices of those that take one of the (case, 2) wave vectors to within its `widest`."""
        short, reach = self.shortest, float((widest + np.linalg.norm(along, axis=1)).max())
        counts = (reach * np.linalg.norm(short.vectors, axis=1) / (2 * np.pi)).astype(int) + 1
        steps = np.array(list(product(*(range(-count, count + 1) for count in counts)))) @ short.reciprocal
        is_within = np.zeros(len(steps), dtype=bool)
        for wave, limit in zip(along, widest):
            is_within |= np.linalg.norm(steps + wave, axis=1) <= limit
        return np.rint(steps[is_within] @ self.vectors.T / (2 * np.pi)).astype(int)


def order_numbers(indices: Array) -> Array:
    """One number for each of (order, 2) pairs of indices. They count square rings from the specular order, 0."""
    ring, (m, n) = abs(indices).max(axis=1), indices.T
    return (2 * ring) ** 2 + np.where(n > -m, -1, 1) * (2 * ring + m - n)


def order_indices(numbers: Array) -> Array:
    """The inverse of `order_numbers`."""
    ring = (np.sqrt(numbers).astype(int) + 1) // 2
    step = numbers - (2 * ring) ** 2
    difference = abs(step) - 2 * ring
    total = np.where(step < 0, 1, -1) * (2 * ring - abs(difference))
    return np.column_stack([total + difference, total - difference]) // 2
