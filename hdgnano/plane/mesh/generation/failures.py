"""Say between which shapes, and where, the mesher failed."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from hdgnano.errors import ComputationError, describe_point
from hdgnano.geometry.curves import SNAP, distance_to
from hdgnano.geometry.shapes import Body
from hdgnano.plane.mesh.generation.interfaces import WELDED, find_interfaces

_PLACE = re.compile(r"near \(([^,]+), ([^)]+)\) nm")  # as `describe_point` writes it
_SAMPLES = np.linspace(0, 1, 33)


@contextmanager
def naming_shapes(bodies: Sequence[Body]) -> Iterator[None]:
    """Turn a failure to mesh the bodies into a message with their keys and the place."""
    try:
        yield
    except (ComputationError, ArithmeticError, LookupError, ValueError) as error:
        is_diagnosed = isinstance(error, ComputationError)
        named = _PLACE.search(str(error)) if is_diagnosed else None
        if not bodies or (is_diagnosed and not named and "could not mesh" not in str(error)):
            raise
        place = complex(float(named[1]), float(named[2])) if named else _tightest_place(bodies)
        cause = str(error).split(". ")[0].rstrip(".") if is_diagnosed else f"the mesher failed ({error!r})"
        if not named:
            cause += f", probably near {describe_point(place)}"
        raise ComputationError(
            f"{' and '.join(_names_at(bodies, place))}: {cause}. Make the outlines there touch exactly, or part or "
            f"overlap them by well over {2 * SNAP:g} nm; a corner_radius helps at a needle-sharp tip."
        ) from error


def _names_at(bodies: Sequence[Body], place: complex) -> list[str]:
    """The nearest body and those about as near, given that a message holds six digits of the place."""
    distances = np.array([float(body.distance(np.array(place))) for body in bodies])
    reach = 4 * distances.min() + 20 * SNAP + 1e-5 * abs(place)
    return list(dict.fromkeys(body.name or "layers" for body, distance in zip(bodies, distances) if distance <= reach))


def _tightest_place(bodies: Sequence[Body]) -> complex:
    """The point of an interface that is nearest to another one without lying on it."""
    curves = [face.curve for face in find_interfaces(bodies)] or list(bodies[0].outline)
    points = np.concatenate([curve.at(_SAMPLES) for curve in curves])
    gaps = np.full(len(points), np.inf)
    for curve in curves:
        distances = distance_to(curve, points)
        gaps = np.where(distances > WELDED / 100, np.minimum(gaps, distances), gaps)
    return complex(points[gaps.argmin()])
