"""The exact series as a yardstick for a case. The solver never uses it."""

from hdgnano.arrays import Array
from hdgnano.case.model import Case
from hdgnano.geometry.curves import Arc
from hdgnano.physics.mie import CrossSections, mie_cross_sections
from hdgnano.physics.sources import PlaneWave


def exact_series(case: Case, omega: Array) -> CrossSections | None:
    """The cross sections if the case is a plane wave on concentric circles, and else None."""
    circles = [(curve, body.region) for body in case.bodies for curve in body.outline if isinstance(curve, Arc)]
    concentric = all(curve.is_circle and curve.center == circles[0][0].center for curve, _ in circles)
    if not (circles and len(circles) == len(case.bodies) and concentric and isinstance(case.source, PlaneWave)):
        return None
    layers: list[tuple[float, int]] = []
    for curve, region in circles[::-1]:
        if not layers or curve.a > layers[-1][0]:
            layers.append((curve.a, region))
    materials = [(radius, case.materials[region]) for radius, region in layers]
    return mie_cross_sections(omega, materials, complex(case.materials[0].permittivity).real, case.source.polarization)
