"""The exact series for a case, to compare with. The solver never uses it."""

import cmath
from dataclasses import replace

import numpy as np

from hdgnano.arrays import Array
from hdgnano.case.model import Case
from hdgnano.geometry.coaxial import is_sphere
from hdgnano.geometry.curves import Arc
from hdgnano.geometry.kinds import ALONG_WIRES, WIRES
from hdgnano.geometry.solids import Revolved
from hdgnano.physics.exact.concentric import Layers
from hdgnano.physics.exact.mie import CrossSections, mie_cross_sections, mie_sphere_cross_sections
from hdgnano.physics.exact.mie_dipole import PurcellFactors, sphere_purcell_factors
from hdgnano.physics.materials import Material
from hdgnano.physics.sources import PlaneWave, PointDipole

SAME_CENTER = 1e-12  # of the radius: centres that follow from `bottom` differ by rounding

Ball = tuple[Array, float, int]  # centre, radius and region


def exact_series(case: Case, omega: Array) -> CrossSections | None:
    """The cross sections if the case is a plane wave on free concentric circles or spheres, and else None."""
    concentric = _concentric(case)
    if not concentric or not isinstance(case.source, PlaneWave) or case.is_mean_of_two_runs or case.ensemble:
        return None
    _, layers = concentric
    if case.geometry == WIRES:
        return mie_cross_sections(omega, layers, _background(case), case.source.polarization)
    return mie_sphere_cross_sections(omega, layers, _background(case))


def exact_purcell(case: Case, omega: Array) -> PurcellFactors | None:
    """The Purcell factors if the case is a point dipole outside free concentric spheres, and else None."""
    concentric = _concentric(case)
    if not concentric or not isinstance(case.source, PointDipole) or case.ensemble:
        return None
    ((x, y, z), layers), dipole = concentric, case.source
    if x or y:
        around = cmath.rect(dipole.position.real, dipole.azimuth) - complex(x, y)
        dipole = replace(dipole, position=complex(abs(around), dipole.position.imag), azimuth=cmath.phase(around))
    dipole = replace(dipole, position=dipole.position - 1j * z)
    if abs(dipole.position) <= layers[-1][0]:
        return None
    return sphere_purcell_factors(omega, layers, dipole, _background(case))


def _background(case: Case) -> float:
    return complex(case.materials[0].permittivity).real


def _concentric(case: Case) -> tuple[Array, Layers] | None:
    """The common centre of the bodies, and those that later ones leave visible, from the core outwards."""
    balls = _spheres(case) if case.solids else _circles(case)
    if case.geometry == ALONG_WIRES or case.layers or case.period or not balls:
        return None
    center = balls[0][0]
    if any(np.linalg.norm(other - center) > SAME_CENTER * radius for other, radius, _ in balls):
        return None
    layers: list[tuple[float, Material]] = []
    for _, radius, region in reversed(balls):
        if not layers or radius > layers[-1][0]:
            layers.append((radius, case.materials[region]))
    return center, layers


def _circles(case: Case) -> list[Ball]:
    """Those of all bodies in the plane y = 0, or none."""
    curves = [curve for body in case.bodies for curve in body.outline]
    circles = [curve for curve in curves if isinstance(curve, Arc) and curve.is_circle]
    if not len(circles) == len(curves) == len(case.bodies):
        return []
    return [
        (np.array([circle.center.real, 0, circle.center.imag]), circle.a, body.region)
        for circle, body in zip(circles, case.bodies)
    ]


def _spheres(case: Case) -> list[Ball]:
    """Those of all solids, or none."""
    found = []
    for solid in case.solids:
        match solid.form:
            case Revolved(outlines=[[Arc() as section]]) if is_sphere(solid):
                found.append((np.array(solid.origin), section.a, solid.region))
            case _:
                return []
    return found
