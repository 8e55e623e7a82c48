"""Where a case comes near the limits of Feibelman's model, which expands in |d| over every other length."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hdgnano.arrays import Array, cross, dot, spread
from hdgnano.case.measured import describe_span
from hdgnano.case.model import Case
from hdgnano.errors import describe_point
from hdgnano.physics.feibelman import FIRST_ORDER_LIMIT, SHORTEST_WAVE
from hdgnano.physics.materials import Material, away_from_zero, has_surface_gain, surface_between
from hdgnano.physics.sources import Electron, PointDipole
from hdgnano.plane.diagnosis.junctions import Junction, Outline, find_junctions, find_outlines
from hdgnano.plane.mesh.generation.interfaces import WELDED
from hdgnano.plane.mesh.refinement.refine import SHARP
from hdgnano.units import to_energy, wave_number

_NOTICEABLE = 0.02  # share of a source's loss
_MOST_FREQUENCIES = 200
_WAVE_SAMPLES = 200


class _Least(NamedTuple):
    length: float = math.inf
    place: complex = 0


def surface_limits(case: Case, omega: Array) -> list[str]:
    """A warning for each limit that the case comes near at these frequencies."""
    metals = list(dict.fromkeys(material for material in case.materials if material.surface))
    if not metals:
        return []
    outlines, junctions = find_outlines(case), find_junctions(case)
    omega = omega[spread(len(omega), _MOST_FREQUENCIES)]
    return [
        f"materials.{metal.name}: {warning}."
        for metal in metals
        for warning in _limits_of(metal, case, omega, outlines, junctions)
    ]


def _limits_of(
    metal: Material, case: Case, omega: Array, outlines: Sequence[Outline], junctions: Sequence[Junction]
) -> Iterator[str]:
    assert metal.surface
    # With the metal to their left.
    surface = [
        side
        for outline in outlines
        for side in (outline, outline.reversed())
        if case.materials[side.left] == metal and surface_between(metal, case.materials[side.right])
    ]
    if not surface:
        yield "it meets no dielectric, so its d-parameters have no effect"
        return
    is_te = "TM" not in case.polarizations
    dielectrics = {case.materials[side.right] for side in surface}
    gains = np.any([has_surface_gain(metal, dielectric, omega, is_te) for dielectric in dielectrics], axis=0)
    gains &= metal.total_permittivity(omega).real > 0  # below that, the signs are checked with the keys
    if gains.any():
        yield (
            f"at {describe_span(omega[gains])} its surface has gain: Re ε is positive there, which turns the signs "
            "of Im d that damp. Stay below those frequencies, or give d as a table"
        )
    if is_te:
        if not metal.surface.has_parallel:
            yield "in TE the field crosses no surface, so d⊥ has no effect and the result is the local one"
        return
    longest = float(max(abs(metal.surface.perp(omega)).max(), abs(metal.surface.parallel(omega)).max()))
    reach = longest / FIRST_ORDER_LIMIT
    is_metal = [material.is_metal or bool(material.surface) for material in case.materials]
    metallic = [outline for outline in outlines if is_metal[outline.left] != is_metal[outline.right]]
    distance, nearest = _source_distance(case, surface)
    lengths = {
        "a radius of curvature": min((_least_radius(side.points) for side in surface), key=lambda least: least.length),
        "a gap": _least_width(surface, metallic, reach, towards_metal=False),
        "a thickness": _least_width(surface, metallic, reach, towards_metal=True),
        "the distance to the source": distance,
    }
    near = [
        f"{name} is {least.length:.2g} nm at {_place(case, least.place)}"
        for name, least in lengths.items()
        if least.length < reach
    ]
    if corners := [junction.point for junction in junctions if _is_corner(junction, metal, case.materials)]:
        near.append(f"the metal has a sharp corner at {_place(case, corners[0])}")
    if near:
        yield (
            f"{'; '.join(near)}. Feibelman's model holds only for lengths well above |d| = {longest:.2g} nm, and "
            "below them it has a spurious short wave, so the result may not be physical. The tolerance does not "
            f"cover that: keep such lengths above {reach:.2g} nm, or use a hydrodynamic model"
        )
    if math.isfinite(distance.length):
        shares = _short_share(metal, case.materials[nearest], case, distance.length, omega)
        if shares.max() > _NOTICEABLE:
            yield (
                f"at {to_energy(omega[shares.argmax()]):.4g} eV about {shares.max():.0%} of the source's loss goes "
                "into surface waves too short for Feibelman's model, among them its spurious wave. That part is not "
                "a physical result, and the tolerance does not cover it; move the source away from the surface"
            )


def _place(case: Case, point: complex) -> str:
    return describe_point(complex(np.round(case.geometry.fold(np.array(point)), 2)) + 0)


def _least_radius(points: Array) -> _Least:
    steps = np.diff(points)
    bending = abs(np.angle(steps[1:] / steps[:-1])) / (abs(steps[1:]) + abs(steps[:-1])) * 2
    return _Least(1 / bending.max(), points[1 + bending.argmax()]) if bending.max() > 0 else _Least()


def _least_width(surface: Sequence[Outline], others: Sequence[Outline], reach: float, towards_metal: bool) -> _Least:
    """The shortest way, within `reach`, along a normal from the metal's surface to one that faces it."""
    lows, highs = np.array([_bounds(other.points) for other in others]).swapaxes(0, 1)
    least = _Least()
    for side in surface:
        low, high = _bounds(side.points)
        is_near = (lows - reach < high) & (highs + reach > low)
        for other in (others[index] for index in np.flatnonzero(is_near.all(axis=1)).tolist()):
            least = min(least, _facing(side.points, other.points, towards_metal), key=lambda found: found.length)
    return least


def _bounds(points: Array) -> Array:
    return np.array([[points.real.min(), points.imag.min()], [points.real.max(), points.imag.max()]])


def _facing(points: Array, other: Array, to_the_left: bool) -> _Least:
    """From the points of either polyline to the other, so that the finer of the two sets the precision."""
    least = _Least()
    for starts, targets in ((points, other), (other, points)):
        steps, spans = np.gradient(starts, edge_order=2)[:, None], np.diff(targets)
        offsets, normals = targets[:-1] - starts[:, None], 1j * steps / abs(steps)
        is_facing = abs(dot(steps, spans)) > math.cos(SHARP) * abs(steps) * abs(spans)
        slope = np.where(is_facing, cross(normals, spans), 1)
        along, fraction = cross(offsets, spans) / slope, cross(offsets, normals) / slope
        side = along if starts is points else -along * np.sign(dot(steps, spans))
        is_hit = is_facing & (abs(fraction - 0.5) < 0.501) & ((side if to_the_left else -side) > WELDED)
        widths = np.where(is_hit, abs(along), np.inf)
        if widths.min() < least.length:
            least = _Least(float(widths.min()), complex(starts[widths.min(axis=1).argmin()]))
    return least


def _is_corner(junction: Junction, metal: Material, materials: Sequence[Material]) -> bool:
    """Whether the metals around a point, among them this one, turn sharply against the dielectrics."""
    around = [materials[region] for region in junction.regions]
    filled = sum(angle for angle, material in zip(junction.angles, around) if material.is_metal)
    flat = math.pi / 2 if junction.on_axis else math.pi
    return metal in around and not all(other.is_metal for other in around) and abs(filled - flat) > SHARP


def _source_distance(case: Case, surface: Sequence[Outline]) -> tuple[_Least, int]:
    """(from a dipole or a beam to the surface, the dielectric's region there)."""
    least, region = _Least(), 0
    for side in surface:
        if case.beam_position is not None:
            places, distances = side.points, abs(case.geometry.fold(side.points).real - case.beam_position)
        elif (position := case.dipole_position) is not None:
            starts, steps = side.points[:-1], np.diff(side.points)
            places = starts + steps * np.clip(dot(position - starts, steps) / abs(steps) ** 2, 0, 1)
            distances = abs(places - position)
        else:
            break
        if distances.min() < least.length:
            least, region = _Least(float(distances.min()), complex(places[distances.argmin()])), side.right
    return least, region


def _short_share(metal: Material, dielectric: Material, case: Case, distance: float, omega: Array) -> Array:
    """For each frequency, roughly the share of the loss that goes into waves that are too short for the model.

    At a flat surface and without retardation it is ∫qⁿ exp(−2qz) Im r dq, with r = (1 + qd)/(ρ − qd) and
    ρ = (ε_m + ε_d)/(ε_m − ε_d). Each step of r is integrated exactly, since its pole may be very narrow.
    """
    assert metal.surface
    inside, outside = (material.total_permittivity(omega)[:, None] + 0j for material in (metal, dielectric))
    d = away_from_zero(metal.surface.perp(omega) - metal.surface.parallel(omega))[:, None]
    ratio = away_from_zero((inside + outside) / away_from_zero(inside - outside))
    q = np.linspace(0, 20 / max(distance, WELDED), _WAVE_SAMPLES + 1)
    steps = abs(((1 + ratio) / d * np.log(away_from_zero(ratio - q[1:] * d) / away_from_zero(ratio - q[:-1] * d))).imag)
    middles = (q[1:] + q[:-1]) / 2
    power = 0 if isinstance(case.source, Electron) else 2 if isinstance(case.source, PointDipole) else 1
    losses = steps * middles**power * np.exp(-2 * middles * distance)
    radiated = (wave_number(omega) * np.sqrt(abs(outside[:, 0]))) ** (power + 1)
    return np.where(middles * abs(d) > SHORTEST_WAVE, losses, 0).sum(axis=1) / (losses.sum(axis=1) + radiated)
