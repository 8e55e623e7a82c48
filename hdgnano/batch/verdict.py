"""The verdict on a whole parameter sweep."""

import math
from typing import Any

import numpy as np

from hdgnano.arrays import Array
from hdgnano.record import Verdict


def record_errors(verdict: Verdict, errors: Array, shape: tuple[int, ...], missed: dict[str, list[Any]]) -> None:
    """For a grid of that shape, with the points that `missed` their tolerance."""
    verdict.missed = missed
    if not np.isnan(errors).all():
        verdict.error_estimate = float(np.nanmax(errors))
    if missed:
        point, (why, _) = next(iter(missed.items()))
        verdict.shortfall = f"at {len(missed)} of {math.prod(shape)} points. For {point}, {why}"
        verdict.must_meet_tolerance = any(binding for _, binding in missed.values())
