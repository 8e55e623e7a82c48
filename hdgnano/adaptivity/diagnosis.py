"""The likely physical reasons why a spectrum does not converge."""

from hdgnano.adaptivity.estimate import Estimate
from hdgnano.arrays import Array
from hdgnano.case.model import Case
from hdgnano.discretization.hierarchy import Hierarchy
from hdgnano.discretization.resolution import Resolution
from hdgnano.discretization.singularities import CORNER_REMEDY
from hdgnano.physics.sources import PlaneWave

_NEARLY_ZERO = 1e-3  # of a permittivity
_LITTLE_LOSS = 1e-3  # Im ε over |ε|
_LITTLE_DAMPING = 1e-4  # γ over ω_p


def why_invisible(case: Case) -> str:
    if isinstance(case.source, PlaneWave) and len(set(case.materials)) == 1:
        return "every shape matches the background, so the extinction is zero and what is stored is only noise"
    return ""


def _has_local_metal(case: Case, omega: Array) -> bool:
    return any((m.total_permittivity(omega).real < 0).any() and not m.is_nonlocal for m in case.materials)


def has_singular_corners(hierarchy: Hierarchy, resolution: Resolution, omega: Array) -> bool:
    return _has_local_metal(hierarchy.case, omega) and hierarchy.has_kinks(resolution, sharp=True)


def diagnose(hierarchy: Hierarchy, found: Estimate, omega: Array) -> str:
    """The likely physical reason why refining does not help."""
    case, worst = hierarchy.case, omega[found.errors >= found.error]
    permittivities = [material.total_permittivity(worst) for material in case.materials]
    if has_singular_corners(hierarchy, found.check, worst):
        return (
            "a local metal's field is singular at sharp corners and where wires touch, and may have no limit; "
            f"{CORNER_REMEDY}"
        )
    if _has_local_metal(case, worst) and hierarchy.has_kinks(found.check, sharp=False):
        return "the surface is a polygon, at whose corners a local metal's field is singular; use curved elements"
    if any((abs(eps) < _NEARLY_ZERO).any() for eps in permittivities):
        return (
            "a permittivity is nearly zero there, which magnifies rounding errors; add damping or skip that frequency"
        )
    if any(((eps.real < 0) & (eps.imag < _LITTLE_LOSS * abs(eps))).any() for eps in permittivities) or any(
        material.plasma_frequency and material.damping < _LITTLE_DAMPING * material.plasma_frequency
        for material in case.materials
    ):
        return "with so little damping the resonances are too sharp to resolve; add damping"
    return "refining no longer lowers the error, which rounding may limit; loosen numerics.tolerance"
