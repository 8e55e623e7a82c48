"""The poles of one symmetry class at the first resolution."""

from typing import NamedTuple

import numpy as np

from hdgnano.arrays import Array
from hdgnano.discretization.discretization import Channel
from hdgnano.outputs import Quantities
from hdgnano.studies.modes.bounds import Bounds
from hdgnano.studies.modes.brightness import whole_power
from hdgnano.studies.modes.search import SPLIT_SHARE, excitation, reduced_poles
from hdgnano.studies.modes.solids.accuracy import allowed_residual, is_smooth
from hdgnano.studies.modes.solids.imprint import imprint_of, loads_of, random_imprints
from hdgnano.studies.modes.solids.subspace import Pairs, Subspace

MARGIN = 0.02  # of the frequency, by which a higher order may move a pole into the range
_BLOCK = 4  # random vectors, and so the highest degeneracy that is sure to be found in one class
_SHIFT_RATIO = 1.5  # of the ends of a band whose dark modes one factorisation finds
_LINEARIZATION_STEP = 0.05
_WORST_GUESS = 0.1  # its residual
_UNEVEN = 2  # one class may hold this many times its share of the modes
_SPARE_POLES = 3


class Found(NamedTuple):
    """A pole, with its own power and the shares of its class there. A class that is not driven has neither."""

    omega: complex
    imprint: Array
    power: float
    shares: Quantities


class Survey(NamedTuple):
    """`shares` is the class's spectrum. `untried` holds the dark guesses beyond those that were wanted."""

    poles: list[Found]
    shares: Quantities
    untried: list[complex]


def survey(channel: Channel, bounds: Bounds) -> Survey:
    case, system, problem = channel.case, channel.system, channel.level.problem
    is_driven, search = channel.key in problem.keys(0), case.modes
    bands = 1 + int(np.log(bounds.high / bounds.low) / np.log(_SHIFT_RATIO))
    shifts = [] if search.bright_only else np.geomspace(bounds.low, bounds.high, 2 * bands + 1)[1::2].tolist()
    first = shifts[0] if shifts else (bounds.low + bounds.high) / 2
    noise = loads_of(channel, random_imprints(channel, _BLOCK))
    subspace = Subspace(channel, first, system.load(system.weights(np.array([first]))) if is_driven else noise)
    for shift in shifts:
        subspace.add_neighbours(shift, noise)
    shares: Quantities = {}
    if is_driven:
        subspace.add_spectrum(case.omega)
        weights, model = system.weights(case.omega), subspace.model
        drafts = channel.observer.shares(weights, model.read(weights, model.solve(weights)[0]), is_draft=True)
        shares = {name: drafts[name] for name in problem.outputs.main}

    def excited(omega: complex, coordinates: Array) -> tuple[float, Quantities]:
        return excitation(channel, subspace.model, omega, coordinates)[1:] if is_driven else (0.0, {})

    def may_be_bright(omega: complex, coordinates: Array) -> bool:
        power, own = excited(omega, coordinates)
        return is_driven and power > SPLIT_SHARE * search.min_brightness * whole_power(problem.outputs, own)[0]

    guesses = _guesses(subspace, bounds, shares)
    is_bright = np.array([may_be_bright(*pair) for pair in zip(guesses.omega, guesses.coordinates.T)], dtype=bool)
    dark = [] if search.bright_only else np.flatnonzero(~is_bright).tolist()
    wanted = min(search.count, _UNEVEN * search.count // len(problem.all_keys(0))) + _SPARE_POLES
    tried = guesses.chosen(np.array([*np.flatnonzero(is_bright), *dark[:wanted]], dtype=int))
    pairs = subspace.converged(tried._replace(numbers=np.arange(len(tried.omega))), allowed_residual(case))
    poles = [
        Found(omega, imprint_of(channel, vector), *excited(omega, coordinates))
        for omega, coordinates in zip(pairs.omega.tolist(), pairs.coordinates.T)
        if bounds.may_hold(omega, MARGIN) and is_smooth(system, vector := subspace.basis.expand(coordinates))
    ]
    return Survey(poles, shares, guesses.omega[dark[wanted:]].tolist())


def _guesses(subspace: Subspace, bounds: Bounds, shares: Quantities) -> Pairs:
    """The poles of the reduced model that may be true ones, from the preferred frequency outwards."""
    found = reduced_poles(subspace.model, bounds, bounds.case.omega, shares, _LINEARIZATION_STEP, MARGIN)
    pairs = sorted(found, key=lambda pair: abs(pair[0].real - bounds.start))
    coordinates = np.reshape([vector for _, vector in pairs], (len(pairs), subspace.basis.size)).T
    guesses = Pairs(np.array([omega for omega, _ in pairs], dtype=complex), coordinates, np.arange(len(pairs)))
    guesses = guesses.chosen(subspace.residuals(guesses) < _WORST_GUESS)
    is_kept = [is_smooth(subspace.system, subspace.basis.expand(vector)) for vector in guesses.coordinates.T]
    return guesses.chosen(np.flatnonzero(is_kept))
