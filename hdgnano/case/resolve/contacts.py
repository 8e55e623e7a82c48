"""What the shapes of a case do to each other."""

from collections.abc import Mapping, Sequence

import numpy as np

from hdgnano.case.resolve.problems import Problems
from hdgnano.errors import InputError, describe_point
from hdgnano.geometry.crossings import boxes
from hdgnano.geometry.curves import SNAP
from hdgnano.geometry.fillets import filleted
from hdgnano.geometry.kinds import WIRES, Geometry
from hdgnano.geometry.overlay import hidden_bodies
from hdgnano.geometry.shapes import Body
from hdgnano.geometry.snapping import FACE, Closed, snapped
from hdgnano.geometry.solids import Solid
from hdgnano.regions import Layer

MOST_OVERLAPS = 20_000  # pairs of bodies, each of which is searched for contacts
_NOTABLE = 1e-3  # nm; a narrower gap is nobody's intention, and closes in silence


def settled(
    bodies: list[Body],
    problems: Problems,
    faces: Sequence[float] = (),
    geometry: Geometry = WIRES,
    period: float | None = None,
) -> list[Body]:
    """The bodies as they are meshed. `faces` holds the heights at which flat layers meet.

    Bodies stay symmetric about the geometry's axis. With a `period` they repeat along x.
    """
    if (count := _overlaps(bodies)) > MOST_OVERLAPS:
        problems.add(
            "shapes",
            f"{count:,} pairs of them lie on one another, and the limit is {MOST_OVERLAPS:,}. "
            "Check their places, or draw their union as one polygon.",
        )
        return bodies
    bodies, closed = snapped(bodies, faces, geometry.axis is not None, period)
    if notable := [contact for contact in closed if contact.width >= _NOTABLE]:
        _warn_of_snapping(max(notable, key=lambda contact: contact.width), bodies, problems)
    warn_of_hidden(bodies, hidden_bodies(bodies), problems)
    return bodies


def with_fillets(
    bodies: list[Body],
    radii: Mapping[str, float],
    layers: Sequence[Layer],
    twins: Sequence[int],
    period: float | None,
    problems: Problems,
) -> list[Body]:
    try:
        bodies, rounded = filleted(bodies, radii, layers, twins, period)
    except InputError as error:
        problems.errors += error.problems
        return bodies
    for name in sorted(radii.keys() - rounded):
        problems.warn(
            f"{name}.fillet",
            "has no effect, because the shape forms no hollow corner with anything of its own material. "
            "A shape's own corners take corner_radius.",
        )
    return bodies


def _overlaps(bodies: list[Body]) -> int:
    """The pairs whose bounding boxes overlap."""
    if len(bodies) < 2:
        return 0
    extents = [boxes(body.outline) for body in bodies]
    low = np.array([extent[:, :2].min(axis=0) for extent in extents])
    high = np.array([extent[:, 2:].max(axis=0) for extent in extents])
    overlap = (low[:, None] < high).all(axis=2)
    return int(np.triu(overlap & overlap.T, 1).sum())


def _warn_of_snapping(widest: Closed, bodies: list[Body], problems: Problems) -> None:
    first, second = sorted(widest.owners, reverse=True)
    other = "the face of a layer" if second == FACE else bodies[second].name
    problems.warn(
        bodies[first].name,
        f"misses exact contact with {'itself' if other == bodies[first].name else other} by "
        f"{widest.width:.2g} nm near {describe_point(widest.place)}. Whatever is within {SNAP:g} nm of contact is made "
        f"to touch; for a gap or an overlap, give it {2 * SNAP:g} nm or more.",
    )


def warn_of_hidden(bodies: Sequence[Body | Solid], covers: Mapping[int, int], problems: Problems) -> None:
    """`covers` has, for each hidden body by its number, one that covers it."""
    seen = {body.name for number, body in enumerate(bodies) if number not in covers}
    hidden = {bodies[number].name: bodies[cover].name for number, cover in covers.items()}
    for name, cover in hidden.items():
        if name not in seen:
            problems.warn(
                name,
                f"is wholly hidden and has no effect, because a later shape covers an earlier one. Put it after "
                f"{cover} (a core comes after its coating), or remove it.",
            )
