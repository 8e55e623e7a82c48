"""The exact series for a case, to compare with. The solver never uses it."""

from dataclasses import replace

from hdgnano.arrays import Array
from hdgnano.case.model import Case
from hdgnano.geometry.curves import Arc
from hdgnano.geometry.kinds import PARTICLES
from hdgnano.physics.exact.concentric import Layers
from hdgnano.physics.exact.mie import CrossSections, mie_cross_sections, mie_sphere_cross_sections
from hdgnano.physics.exact.mie_dipole import PurcellFactors, sphere_purcell_factors
from hdgnano.physics.sources import PlaneWave, PointDipole

SAME_CENTER = 1e-12  # of the radius: centres that follow from `bottom` differ by rounding


def exact_series(case: Case, omega: Array) -> CrossSections | None:
    """The cross sections if the case is a plane wave on free concentric circles or spheres, and else None."""
    concentric = _concentric(case)
    if not concentric or not isinstance(case.source, PlaneWave):
        return None
    _, layers = concentric
    if case.geometry == PARTICLES:
        return mie_sphere_cross_sections(omega, layers, _background(case))
    return mie_cross_sections(omega, layers, _background(case), case.source.polarization)


def exact_purcell(case: Case, omega: Array) -> PurcellFactors | None:
    """The Purcell factors if the case is a point dipole outside free concentric spheres, and else None."""
    concentric = _concentric(case)
    if not concentric or not isinstance(case.source, PointDipole):
        return None
    center, layers = concentric
    dipole = replace(case.source, position=case.source.position - center)
    if abs(dipole.position) <= layers[-1][0]:
        return None
    return sphere_purcell_factors(omega, layers, dipole, _background(case))


def _background(case: Case) -> float:
    return complex(case.materials[0].permittivity).real


def _concentric(case: Case) -> tuple[complex, Layers] | None:
    """The common centre of the bodies, and those that later ones leave visible, from the core outwards."""
    curves = [curve for body in case.bodies for curve in body.outline]
    circles = [curve for curve in curves if isinstance(curve, Arc) and curve.is_circle]
    if case.layers or case.period or not circles or not len(circles) == len(curves) == len(case.bodies):
        return None
    center = circles[0].center
    if any(abs(circle.center - center) > SAME_CENTER * circle.a for circle in circles):
        return None
    layers = [(circles[-1].a, case.materials[case.bodies[-1].region])]
    for circle, body in zip(circles[::-1], case.bodies[::-1]):
        if circle.a > layers[-1][0]:
            layers.append((circle.a, case.materials[body.region]))
    return center, layers
