"""The loads of one symmetry class. Mirror images of a ray have the same part in it, and are solved once."""

from typing import NamedTuple

import numpy as np

from hdgnano.arrays import Array

_SAME = 1e-9  # of a part: what is left when a multiple of another is taken off


class Drives(NamedTuple):
    """Each is the part of one of the light's `groups` times its `strengths`, which gives it the power of all that it
    stands for. `spread` (group, drive) takes their fields to those of every group."""

    groups: list[int]
    strengths: Array
    spread: Array

    @classmethod
    def of(cls, parts: Array, is_driven: Array) -> "Drives":
        """From (group, sample) values of the parts."""
        groups, multiples, left = [], [], is_driven.copy()
        while left.any():
            first = parts[group := int(left.argmax())]
            ratios = parts @ first.conj() / np.vdot(first, first)
            misses = np.linalg.norm(parts - np.outer(ratios, first), axis=1)
            is_like = left & (misses <= _SAME * np.linalg.norm(parts, axis=1))
            groups.append(group)
            multiples.append(ratios * is_like)
            left &= ~is_like
        columns = np.reshape(multiples, (len(groups), len(parts))).T
        strengths = np.linalg.norm(columns, axis=0)
        return cls(groups, strengths, columns / strengths)
