"""The poles of one symmetry class are followed to higher orders until they stay put, and then described."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hdgnano.arrays import Array
from hdgnano.discretization.discretization import Channel, Discretization
from hdgnano.discretization.hierarchy import Hierarchy
from hdgnano.discretization.problem import Key
from hdgnano.discretization.resolution import Resolution, raised
from hdgnano.errors import TooLargeError
from hdgnano.solid.problems.problem import SolidProblem
from hdgnano.studies.modes.brightness import members
from hdgnano.studies.modes.eigen import Pole
from hdgnano.studies.modes.refinement import Mode, normalized_fields
from hdgnano.studies.modes.search import Candidate
from hdgnano.studies.modes.solids.accuracy import allowed_error, allowed_residual, is_smooth
from hdgnano.studies.modes.solids.imprint import imprint_of, loads_of
from hdgnano.studies.modes.solids.subspace import Pairs, Subspace
from hdgnano.units import wave_number

_SAFETY = 2  # for a fixed order, whose pole is the coarser of the two
_WANDERING = 0.05  # a pole with a larger error belongs to the mesh, or to the PML
_SETTLING = 0.8  # the most of a true pole's error that one order leaves
_DARK_EXCESS = 10  # over the allowed error, beyond which a dark pole is not worth a higher order
_MODEL_SHARE = 0.5  # of the allowed error, for the surface equation


class Track(NamedTuple):
    """Where a guess has led. `whole` is the power of the spectrum at its peak, and `shift` its last relative move."""

    guess: Candidate
    is_bright: bool
    whole: float
    omega: complex
    imprint: Array
    shift: float = np.inf
    model_error: float = 0.0
    residual: float = 0.0
    stalls: bool = False

    @property
    def error(self) -> float:
        return self.shift + self.model_error + self.residual


class Settled(NamedTuple):
    """`obstacle` says why a higher order did not lower the errors further."""

    modes: list[Mode]
    dropped: list[Candidate]
    resolution: Resolution
    obstacle: str


def settle(hierarchy: Hierarchy, resolution: Resolution, key: Key, guesses: list[Track]) -> Settled:
    """From the poles at `resolution`. The modes are those of the last order, whose shift bounds their error."""
    case, tracks = hierarchy.case, guesses
    level = hierarchy.at(raised(case, resolution, resolution.order + 1))
    if case.numerics.order:
        tracks = [track._replace(shift=np.inf) for track, _ in _followed(level.channel(key), tracks)]
        level = hierarchy.at(resolution)
    while True:
        channel = level.channel(key)
        found = list(_followed(channel, tracks))
        tracks = [track for track, _ in found]
        following = _following(hierarchy, level.resolution, tracks)
        if isinstance(following, str):
            break
        level = following
        del channel, found
    found = [pair for pair in found if pair[0].is_bright or pair[0].error <= allowed_error(case, pair[0].omega)]
    dropped = [track.guess for track in guesses if all(track.guess is not kept.guess for kept, _ in found)]
    return Settled(list(_described(channel, found)), dropped, level.resolution, following)


def _followed(channel: Channel, tracks: list[Track]) -> Iterator[tuple[Track, Array]]:
    """Those that settle at the channel's resolution, each with its vector."""
    if not tracks:
        return
    case, omega = channel.case, np.array([track.omega for track in tracks])
    loads = loads_of(channel, [track.imprint for track in tracks])
    subspace = Subspace(channel, (omega.real.min() + omega.real.max()) / 2, loads)
    pairs = subspace.converged(Pairs(omega, subspace.response_to(loads), np.arange(len(omega))), allowed_residual(case))
    if not len(pairs.omega):
        return
    vectors, safety = subspace.vectors(pairs).T[..., None], _SAFETY if case.numerics.order else 1
    for number, pole, vector, residual, norm in zip(
        pairs.numbers, pairs.omega.tolist(), vectors, subspace.residuals(pairs), subspace.norms(pairs)
    ):
        track = tracks[number]
        shift, allowed = safety * abs(pole / track.omega - 1), float(allowed_error(case, pole))
        # Where the surface equation gave way to a mesh, the pole may move by the error that it had.
        farthest = track.model_error + (_WANDERING if track.is_bright else min(_WANDERING, _DARK_EXCESS * allowed))
        if shift < farthest and is_smooth(channel.system, vector):
            stalls = allowed < track.shift and shift > _SETTLING * track.shift + track.model_error
            missing, imprint = _left_out(channel, pole, vector) / abs(norm * pole), imprint_of(channel, vector)
            yield (
                Track(track.guess, track.is_bright, track.whole, pole, imprint, shift, missing, residual, stalls),
                vector,
            )


def _left_out(channel: Channel, pole: complex, vector: Array) -> float:
    """A bound on |vᵀδAv| for the terms δA that the surface equation lacks."""
    assert isinstance(problem := channel.level.problem, SolidProblem)
    powers = (part.power(np.array([pole]), vector[part.unknowns].T[None])[0] for part in problem.remainders)
    return float(sum(abs(power * wave_number(pole)) for power in powers))


def _following(hierarchy: Hierarchy, resolution: Resolution, tracks: list[Track]) -> Discretization | str:
    """The next discretisation; or why there is none, which is empty if none is needed."""
    case = hierarchy.case
    missing = [(track, allowed) for track in tracks if track.error > (allowed := allowed_error(case, track.omega))]
    if not missing:
        return ""
    if case.numerics.order:
        return "leave numerics.order out, or raise it"
    finer = raised(case, resolution, resolution.order + 1)
    model_excess = max(track.model_error / allowed for track, allowed in missing)
    if model_excess > _MODEL_SHARE and (better := hierarchy.with_better_model(finer)):
        finer = better
    elif model_excess > 1:
        return "a nonlocal layer is too thin for the surface equation; make it thicker, or local"
    elif all(track.stalls for track, _ in missing):
        return "it does not settle as the order rises; round the edges of a local metal, or open its gaps"
    if finer.order > case.geometry.highest_order:
        return "the order is the highest; give a smaller mesh.surface_size"
    try:
        return hierarchy.at(finer)
    except TooLargeError:
        return "the next order would not fit the memory"


def _described(channel: Channel, found: list[tuple[Track, Array]]) -> Iterator[Mode]:
    """Poles that lie within their errors of each other count as degenerate, since the mesh splits them that far."""
    groups: list[list[tuple[Track, Array]]] = []
    for track, vector in sorted(found, key=lambda pair: pair[0].omega.real):
        for group in groups:
            other, allowed = group[0][0], float(allowed_error(channel.case, track.omega))
            if abs(track.omega / other.omega - 1) < min(track.error + other.error, allowed):
                group.append((track, vector))
                break
        else:
            groups.append([(track, vector)])
    for group in groups:
        tracks, vectors = zip(*group)
        omega, whole = complex(np.mean([track.omega for track in tracks])), max(track.whole for track in tracks)
        pole = Pole(omega, np.hstack(vectors), max(track.residual for track in tracks))
        error = max(track.error for track in tracks)
        for vector, power in members(channel, pole):
            fields = normalized_fields(channel, omega, vector)
            yield Mode(channel.key, omega, power / whole, pole.residual, error, fields)
