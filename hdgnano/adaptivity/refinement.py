"""From one resolution to the one that checks it, and to the next finer or coarser."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hdgnano.adaptivity.indicator import Shares
from hdgnano.case.model import HIGHEST_ORDER, Case
from hdgnano.discretization.discretization import Discretization
from hdgnano.discretization.resolution import Resolution, design_order
from hdgnano.errors import ComputationError, TooLargeError
from hdgnano.physics.sources import PlaneWave
from hdgnano.plane.discretization.local_refinement import marked
from hdgnano.plane.discretization.meshing import (
    carries_bulk_plasmons,
    domain_of,
    estimate_size,
    first_resolution,
    light_spans,
    with_probed_corners,
)
from hdgnano.plane.mesh.mesh import MAP_DEGREE

FAR_OFF = 20  # an error of this many tolerances is more than one order removes
_FEW_FREQUENCIES = 12  # too few for neighbours to guard against a chance agreement
_CHEAP_SECONDS = 2
_EFFICIENT_ORDER = 8  # past this, smaller triangles gain more than higher orders
_RINGS_PER_STEP = 2
_SHRINKING = (0.5, 0.75)  # of the triangles in one step: no leap on a guessed rate, and no step too small to pay
_MOST_GROWTH = 100  # of the unknowns, from the first resolution on
_MOST_UNASKED_GROWTH = 8  # where the case has waived the tolerance
_COARSER_SCALES = (1.0, 1.5, 2.0)  # beyond these the shapes alone decide the mesh
_LOWEST_ORDER = 2
_FEW_TRIANGLES = 300  # a first mesh with no more is cheaper to solve than to improve on; a particle's cost more
_MANY_TRIANGLES = 2000  # from here on, each factor of 4 in their number makes up for one order
_MOST_LAYER_GROWTH = 1.3  # a lower order needs more thin layers, and with too many it saves nothing
_EASING = 2.0
_SMALL_SPAN = 0.3  # of what the light allows; something else has set the size of such a triangle
_ORDER_GAIN = 5  # about what one more order cuts the error by
_AIM = 0.4  # of the tolerance
_LOCAL_GROWTH = 0.6  # of the triangles in one step, which costs about what one more order does
_SURE_GROWTH = 0.15  # what is spent on the worst places when the order rises too
_WORTHWHILE = 0.3  # of the error; a local step that leaves more goes with a higher order


def opening(case: Case) -> Resolution:
    """Where a spectrum starts. A large first mesh allows for the worst, so start coarser.

    Light must be resolved from the start: two resolutions that both miss a resonance would agree.
    """
    first = first_resolution(case)
    if not (may_adapt(case) and isinstance(case.source, PlaneWave)) or case.numerics.order:
        return first
    few = _FEW_TRIANGLES / 2 if case.revolved else _FEW_TRIANGLES
    if len(domain_of(case, first).mesh) <= few or np.median(light_spans(case, first)) > _SMALL_SPAN:
        return first
    order = first.order if case.layers else design_order(case)  # only the order refines what absorbs around layers
    eased = replace(first, order=order, easing=1.0 if case.mesh.file else _EASING)
    try:
        triangles = len(domain_of(case, eased).mesh)
    except ComputationError:
        return first
    if carries_bulk_plasmons(case, eased):
        return eased
    spare = math.ceil(math.log(max(triangles / _MANY_TRIANGLES, 1), 4))
    lowered = replace(eased, order=max(eased.order - spare, _LOWEST_ORDER))
    return lowered if len(domain_of(case, lowered).mesh) < _MOST_LAYER_GROWTH * triangles else eased


def may_adapt(case: Case) -> bool:
    """Whether triangles may be divided. Their children keep the geometry, so they cannot mend an inexact one."""
    return _may_shrink(case) and not case.mesh.geometry_order


def _may_shrink(case: Case) -> bool:
    """A mesh file with a fixed order is solved as it is."""
    mesh = case.mesh
    return mesh.size is None and mesh.surface_size is None and not (mesh.file and case.numerics.order)


def orders_of_check(case: Case, resolution: Resolution, frequencies: int) -> int:
    """Two orders up where that is cheap and few neighbours guard against a chance agreement; else one."""
    is_cheap = frequencies <= _FEW_FREQUENCIES and frequencies * solve_seconds(case, resolution) < _CHEAP_SECONDS
    return 2 if is_cheap else 1


def check_for(case: Case, resolution: Resolution, frequencies: int) -> Resolution:
    is_final = bool(case.numerics.order) and case.mesh.fixes_sizes
    check = replace(
        farther(case, resolution),
        order=resolution.order + orders_of_check(case, resolution, frequencies),
        exact_geometry=(case.mesh.geometry_order or MAP_DEGREE) < MAP_DEGREE,
        exact_boundary=is_final and case.boundary.type != "dtn",
    )
    return with_probed_corners(case, check)


def farther(case: Case, resolution: Resolution) -> Resolution:
    """With the end of the layers moved by one step, and thinned outlines twice as fine, if the mesh has either."""
    if resolution.arc_halvings is not None:
        resolution = replace(resolution, arc_halvings=resolution.arc_halvings + 1)
    return replace(resolution, truncation=resolution.truncation + 1) if case.layers else resolution


def solve_seconds(case: Case, *resolutions: Resolution) -> float:
    """For one frequency at each, by the model of `Size`. No clock is read, so results do not depend on the machine."""
    return sum(Discretization(case, resolution).size.seconds for resolution in resolutions)


def adapted(case: Case, resolution: Resolution, excess: float, shares: Shares) -> Resolution | None:
    """A resolution that is finer where the error is, and of a higher order if that is spread widely.

    None if neither promises much, or if it is too large.
    """
    goal = _AIM / excess
    local = marked(case, resolution, shares, goal, _LOCAL_GROWTH)
    following, left = local.resolution, local.left
    if not case.numerics.order and resolution.order < _EFFICIENT_ORDER:
        sure = marked(case, resolution, shares, goal, _SURE_GROWTH)
        # The shares miss what the end of the layers reflects, and what a thinned outline lacks.
        is_open = (bool(case.layers) and not case.period) or resolution.arc_halvings is not None
        if is_open or (left > goal and (sure.left_if_raised < left or left > _WORTHWHILE)):
            local = sure if sure.left_if_raised <= goal else local
            left = local.left_if_raised
            order = resolution.order + (2 if left > _ORDER_GAIN * goal else 1)
            following = replace(farther(case, local.resolution), order=min(order, _EFFICIENT_ORDER))
    return None if left > max(goal, _WORTHWHILE) or _why_too_large(case, following) else following


def next_resolution(case: Case, resolution: Resolution, excess: float, has_stalled: bool) -> Resolution | str:
    """A resolution that should cut the error by `excess`, or why there is none."""
    may_raise = not case.numerics.order and resolution.order < HIGHEST_ORDER
    may_shrink = _may_shrink(case)
    geometry_order = case.mesh.geometry_order or MAP_DEGREE
    following = farther(case, resolution)
    if resolution.corner_rings:
        following = replace(following, corner_rings=resolution.corner_rings + _RINGS_PER_STEP)
    # A wave that the mesh is far too coarse for gains nothing from one more order.
    prefers_shrinking = has_stalled or geometry_order < resolution.order or resolution.order >= _EFFICIENT_ORDER
    if may_raise and not (may_shrink and prefers_shrinking):
        highest = _EFFICIENT_ORDER if may_shrink else HIGHEST_ORDER
        following = replace(following, order=min(resolution.order + (2 if excess > FAR_OFF else 1), highest))
    elif may_shrink and case.mesh.file:
        following = replace(following, halvings=resolution.halvings + 1)
    elif may_shrink:
        rate = min(resolution.order + 1, 2 * geometry_order)
        shrinking = float(np.clip((2 * excess) ** (-1 / rate), *_SHRINKING))  # aims at half the tolerance
        following = replace(following, scale=resolution.scale * shrinking)
    elif case.numerics.order:
        return "the case fixes both the order and the mesh; raise numerics.order, or refine the mesh"
    else:
        return f"the case fixes the mesh, and order {HIGHEST_ORDER} is the highest; refine the mesh"
    return _why_too_large(case, following) or following


def coarsenings(case: Case, resolution: Resolution) -> Iterator[Resolution]:
    """The resolution and ever cheaper ones, as far as the case leaves the order and the mesh free."""
    yield resolution
    lowest = case.numerics.order or _LOWEST_ORDER
    while resolution.order > lowest + 1:
        yield (resolution := replace(resolution, order=resolution.order - 1))
    for scale in (1.0,) if case.mesh.fixes_sizes else _COARSER_SCALES:
        yield (resolution := replace(resolution, scale=scale, corner_rings=min(resolution.corner_rings, 1)))
    yield replace(resolution, order=lowest)


def _why_too_large(case: Case, resolution: Resolution) -> str:
    try:
        growth = estimate_size(case, resolution).unknowns / estimate_size(case, first_resolution(case)).unknowns
        if growth > (_MOST_GROWTH if case.must_meet_tolerance else _MOST_UNASKED_GROWTH):
            remedy = "; raise or remove numerics.order" if case.numerics.order else ""
            return f"refining further would cost too much{remedy}"
        Discretization(case, replace(resolution, order=resolution.order + 1))
    except TooLargeError:
        return "the next finer resolution would not fit the memory"
    return ""
