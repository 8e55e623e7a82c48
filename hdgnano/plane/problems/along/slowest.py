"""The waves that run along a case's layers without its shapes. A mode of the shapes is bound if it is slower."""

import numpy as np

from hdgnano.arrays import Array
from hdgnano.case.model import Case
from hdgnano.physics.stack_modes import Guide
from hdgnano.regions import BACKGROUND
from hdgnano.units import wave_number


def guides_of(case: Case) -> list[Guide]:
    """One for each polarisation that the case's fields hold. A lattice ends on DtN maps, and needs none."""
    if not case.layers or case.period:
        return []
    media = tuple(case.materials[region] for region in (BACKGROUND, *(layer.region for layer in case.layers)))
    thicknesses = tuple(layer.top - layer.bottom for layer in case.layers[:-1])
    return [Guide(media, thicknesses, polarization == "TE") for polarization in case.polarizations]


def surrounding_index(case: Case, omega: Array) -> Array:
    """The larger of the background's and, where that is a dielectric, the substrate's."""
    regions = BACKGROUND, case.layers[-1].region if case.layers else BACKGROUND
    permittivities = np.array([case.materials[region].total_permittivity(omega) + 0j for region in regions])
    return np.sqrt(np.where(permittivities.real > 0, permittivities, 0)).real.max(axis=0)


def slowest_waves(case: Case, omega: Array) -> Array:
    """q² of the light or of a mode of the layers, whichever has the larger real part."""
    light = (surrounding_index(case, omega) * wave_number(omega)) ** 2 + 0j
    squares = np.array([light, *(guide.slowest(omega, light.real) for guide in guides_of(case))])
    return np.take_along_axis(squares, squares.real.argmax(axis=0)[None], 0)[0]
