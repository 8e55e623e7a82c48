"""Make shapes touch that nearly do, by the least motion that closes all their contacts at once.

The least motion is unique, so it keeps every symmetry that the shapes have, whatever their order.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import sparse

from hdgnano.arrays import Array
from hdgnano.geometry.crossings import boxes
from hdgnano.geometry.curves import COINCIDENT, SNAP, Curve, Segment
from hdgnano.geometry.deformable import Deformable
from hdgnano.geometry.near_contacts import HELD, Contact, near_contacts
from hdgnano.geometry.shapes import Body

FACE = -1  # in place of a body's number, for the flat interface of two layers
FARTHEST_MOTION = 10 * SNAP  # nm; contacts that need more to close are left open
_FARTHEST_SHIFT = 2 * SNAP  # nm; past it, as along a row of wires, bending a little changes less
_EXACT = 1e-4 * COINCIDENT  # nm
_BENDING_WEIGHT = 0.1  # of bending against shifting: a size matters more to the spectrum than a position
_DAMPING = 1e-9  # makes the equations solvable when some of them repeat others
_DIFFERENCE = 1e-5  # nm; the step for derivatives
_ANCHORED_STEPS, _MOST_STEPS = 3, 12
_MOST_COPIES = 20  # periods; shapes that span more are refused later
_ROUNDS = 3  # closing one contact can bring another within reach


@dataclass(frozen=True)
class Closed:
    """A gap or overlap of `width` nm that was closed between two bodies, or between a body and a FACE."""

    owners: tuple[int, int]
    place: complex
    width: float


def snapped(
    bodies: Sequence[Body], faces: Sequence[float], mirrored: bool, period: float | None
) -> tuple[list[Body], list[Closed]]:
    """The bodies in exact contact with each other and with the heights `faces`, which stay.

    `mirrored` says that the bodies are symmetric about x = 0, which they then remain to the last digit.
    With a `period` they repeat along x, and touch their copies as well.
    """
    bodies, closed = list(bodies), list[Closed]()
    if not bodies or (len(bodies) == 1 and not faces and not period):
        return bodies, closed
    reach = 2 * float(abs(boxes([curve for body in bodies for curve in body.outline])).max()) + 1
    lines = [Segment(complex(-reach, height), complex(reach, height)) for height in faces]
    for _ in range(_ROUNDS):
        bodies, newly_closed = _snapped_once(bodies, lines, mirrored, period)
        if not newly_closed:
            break
        closed += newly_closed
    return bodies, closed


def _snapped_once(
    bodies: list[Body], lines: list[Segment], mirrored: bool, period: float | None
) -> tuple[list[Body], list[Closed]]:
    curves = [*(curve for body in bodies for curve in body.outline), *lines]
    owners = [number for number, body in enumerate(bodies) for _ in body.outline] + [FACE] * len(lines)
    contacts = _periodic_contacts(curves, owners, period) if period else near_contacts(curves, owners)
    exact = max(_EXACT, 1e-14 * max((abs(contact.place) for contact in contacts), default=0))
    if not contacts or abs(_misses(contacts, curves)).max() < 10 * exact:
        return bodies, []
    deformable = Deformable(bodies, lines)
    motion, closed, joints = np.zeros(len(deformable.freedoms)), [], list(deformable.smooth_joints())
    for members, cluster in _clusters(contacts, owners, len(bodies)):
        misses = abs(_misses(cluster, curves))
        if misses.max() < 10 * exact:
            continue
        cluster_joints = [joint for joint in joints if owners[joint.curves[0]] in members]
        found = _least_motion(deformable, cluster, cluster_joints, exact)
        if found is not None and abs(found).max() > exact:
            motion += found
            gains = misses - abs(_misses(cluster, _moved(deformable, found)))
            widest = cluster[gains.argmax()]
            closed.append(Closed((owners[widest.curves[0]], owners[widest.curves[1]]), widest.place, gains.max()))
    if mirrored:
        motion = (motion + deformable.mirrored(motion)) / 2
    moved = iter(_moved(deformable, motion))
    return [replace(body, outline=tuple(next(moved) for _ in body.outline)) for body in bodies], closed


def _periodic_contacts(curves: list[Curve], owners: list[int], period: float) -> list[Contact]:
    """The contacts among the curves and their copies, each in terms of the curves themselves."""
    free = [index for index, owner in enumerate(owners) if owner != FACE]
    extents = boxes([curves[index] for index in free])
    spanned = min(int((extents[:, 2].max() - extents[:, 0].min() + HELD) / period), _MOST_COPIES)
    copies = [(index, 0) for index in range(len(curves))] + [(i, n) for n in range(1, spanned + 1) for i in free]
    found = near_contacts(
        [curves[index].moved(1, n * period) for index, n in copies],
        [owners[index] + n * len(owners) for index, n in copies],
    )
    contacts = []
    for contact in found:
        indices, steps = zip(*(copies[number] for number in contact.curves))
        if any(n == 0 and owners[index] != FACE for index, n in zip(indices, steps)):
            measure = partial(_of_copies, contact.measure, [n * period for n in steps])
            contacts.append(replace(contact, curves=indices, measure=measure))
    return contacts


def _of_copies(measure: Callable[..., float], shifts: list[float], *curves: Curve) -> float:
    return measure(*(curve.moved(1, shift) for curve, shift in zip(curves, shifts)))


def _clusters(contacts: list[Contact], owners: list[int], count: int) -> Iterator[tuple[set[int], list[Contact]]]:
    """The groups of bodies that hang together, each with its contacts."""
    members = [[owners[index] for index in contact.curves if owners[index] != FACE] for contact in contacts]
    links = np.array([(bodies[0], other) for bodies in members for other in bodies])
    graph = sparse.coo_matrix((np.ones(len(links)), links.T), (count, count))
    labels = sparse.csgraph.connected_components(graph, directed=False)[1]
    grouped: dict[int, list[Contact]] = {}
    for contact, bodies in zip(contacts, members):
        grouped.setdefault(labels[bodies[0]], []).append(contact)
    for label, cluster in grouped.items():
        yield set(np.flatnonzero(labels == label).tolist()), cluster


def _least_motion(deformable: Deformable, contacts: list[Contact], joints: list[Contact], exact: float) -> Array | None:
    """Shift the bodies if that is enough, else bend them too, else give up all but the essential contacts."""
    rigid, bending = np.where(deformable.is_shift, 1.0, 0.0), np.where(deformable.is_shift, 1.0, _BENDING_WEIGHT)
    essential = [contact for contact in contacts if contact.is_essential]
    attempts = [(contacts, rigid, _FARTHEST_SHIFT), (contacts + joints, bending, FARTHEST_MOTION)]
    if 0 < len(essential) < len(contacts):
        attempts.append((essential + joints, bending, FARTHEST_MOTION))
    for equations, mobility, farthest in attempts:
        motion = _solved(deformable, equations, mobility, exact)
        if motion is not None and _distance_moved(deformable, motion) <= farthest:
            return motion
    return None


def _solved(deformable: Deformable, contacts: list[Contact], mobility: Array, exact: float) -> Array | None:
    """Gauss–Newton for the least |motion / mobility| that meets the contacts, or None if none does."""
    motion, worst = np.zeros(len(mobility)), np.inf
    for step in range(_MOST_STEPS):
        curves = _moved(deformable, mobility * motion)
        misses = _misses(contacts, curves)
        if step >= _ANCHORED_STEPS and abs(misses).max() < exact:
            return mobility * motion
        if step > 1 and abs(misses).max() > max(0.9 * worst, COINCIDENT):
            break
        worst, slopes = abs(misses).max(), _slopes(deformable, contacts, curves, mobility, mobility * motion)
        # Steps from the original shapes find the least motion; steps from the latest ones find the last digits.
        anchor = np.zeros_like(motion) if step < _ANCHORED_STEPS else motion
        normal = slopes @ slopes.T + _DAMPING * sparse.identity(len(contacts))
        motion = anchor + slopes.T @ sparse.linalg.spsolve(normal.tocsc(), slopes @ (motion - anchor) - misses)
        if not abs(mobility * motion).max() < 2 * FARTHEST_MOTION:
            break
    return None


def _moved(deformable: Deformable, motion: Array) -> list[Curve]:
    return [deformable.curve(index, motion[freedoms].tolist()) for index, freedoms in enumerate(deformable.freedoms_of)]


def _misses(contacts: Sequence[Contact], curves: Sequence[Curve]) -> Array:
    return np.array([c.measure(*(curves[index] for index in c.curves)) - c.target for c in contacts])


def _slopes(
    deformable: Deformable, contacts: list[Contact], curves: list[Curve], mobility: Array, motion: Array
) -> sparse.csr_matrix:
    """(contact, freedom): the derivatives of the misses, by central differences."""
    entries = []
    for row, contact in enumerate(contacts):
        for position, index in enumerate(contact.curves):
            freedoms, nudged = deformable.freedoms_of[index], [curves[other] for other in contact.curves]
            for freedom, step in zip(freedoms, _DIFFERENCE * np.eye(len(freedoms))):
                for sign in (1, -1) if mobility[freedom] else ():
                    nudged[position] = deformable.curve(index, (motion[freedoms] + sign * step).tolist())
                    entries.append((sign * contact.measure(*nudged) * mobility[freedom], row, freedom))
    slopes, rows, columns = zip(*entries)
    return sparse.csr_matrix((slopes, (rows, columns)), (len(contacts), len(mobility))) / (2 * _DIFFERENCE)


def _distance_moved(deformable: Deformable, motion: Array) -> float:
    t = np.linspace(0, 1, 9)
    pairs = [(old, new) for old, new in zip(deformable.curves, _moved(deformable, motion)) if new is not old]
    return max((float(abs(new.at(t) - old.at(t)).max()) for old, new in pairs), default=0.0)
