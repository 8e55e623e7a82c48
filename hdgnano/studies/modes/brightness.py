"""How much of the spectrum one mode makes.

Near its pole ω₀ a mode v adds v·(vᵀb)/(vᵀA′v·(ω − ω₀)) to the solution. That part has no source: it jumps on no
contour, and is the same as a total and as a scattered field. Its power is what it absorbs and radiates by itself.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hdgnano.arrays import Array
from hdgnano.discretization.discretization import Channel
from hdgnano.discretization.problem import Key
from hdgnano.hdg.observer import Observer, Readings
from hdgnano.hdg.system import Weights
from hdgnano.outputs import FRACTIONS, Outputs, Quantities, added
from hdgnano.studies.modes.eigen import Pole, linearized

_LEAST_WIDTH = 1e-7  # relative; nearer to a pole than this, the system is too singular to solve
_FACTORS = np.array([0, 1, 1j, -1, -1j])  # of a part's amplitude: enough to tell the powers of it apart
_ROUNDING = 1e-9  # a quadratic term this far below the linear one is none


@dataclass(frozen=True, eq=False)
class Backdrop:
    """The spectrum at the ascending frequencies `omega`: the sum of all shares, and those of each system."""

    outputs: Outputs
    omega: Array
    total: Quantities
    by_key: dict[Key, Quantities]

    def whole(self, key: Key, frequency: float, shares: Quantities) -> float:
        """The power at one frequency. The shares of `key` there are given, as its peak may lie between the samples.

        A lattice's fractions always sum to 1, so there it is the most by which one of them varies.
        """
        if self.outputs is FRACTIONS:
            return max(float(np.ptp(np.append(self.total[name], shares[name]))) for name in FRACTIONS.main)
        sampled = self.by_key.get(key, {})
        rest = {
            name: np.interp([frequency], self.omega, values - sampled.get(name, 0))
            for name, values in self.total.items()
        }
        return float(whole_power(self.outputs, added(rest, shares))[0])


def whole_power(outputs: Outputs, shares: Quantities) -> Array:
    """The leading quantity, or the sum of its parts if that is more: on layers the extinction may vanish."""
    leading, *parts = (shares[name] for name in outputs.main)
    return np.maximum(abs(leading), np.sum(parts, axis=0))


def probe_frequency(pole: complex) -> float:
    """The real frequency at which a mode's brightness is taken: its own, unless it has no width at all."""
    if abs(pole.imag) < _LEAST_WIDTH * pole.real:
        return pole.real * (1 + _LEAST_WIDTH)
    return pole.real


def own_power(observer: Observer, outputs: Outputs, weights: Weights, part: Readings, is_draft: bool) -> float:
    """The power of a part of the solution, at the one frequency of `weights`.

    Each share is c + Re(a·l) + |a|²q in the part's amplitude a. The source's own field and its interference with
    the part make c and l, so the power is q. On layers the leading share is the source's work, which is linear and
    also counts what the layers take. There it is |l|, unless the part radiates and absorbs more. In a lattice too the
    source's work is |l|, of the reflectance.
    """
    factors = _FACTORS[:, None, None]
    turned = Readings(factors * part.modes, factors * part.samples, abs(factors) ** 2 * part.heat)
    shares = observer.shares(weights[[0] * len(_FACTORS)], turned, is_draft)
    leading, *parts = (float(shares[name][1:].mean() - shares[name][0]) for name in outputs.main)
    swing = float(abs(shares[outputs.leading] @ _FACTORS)) / 2
    if outputs is FRACTIONS:
        return swing
    if abs(leading) < _ROUNDING * swing:
        return max(swing, sum(parts))
    return max(leading, 0.0)


def members(channel: Channel, pole: Pole) -> Iterator[tuple[Array, float]]:
    """(vector, own power) of a pole's modes. They are mixed so that as few as possible take all of the drive."""
    system, observer, problem = channel.system, channel.observer, channel.level.problem
    vectors, driven = np.linalg.qr(pole.vectors * system.scale)[0] / system.scale, 0
    if channel.key in problem.keys(channel.key.m):
        frequency = probe_frequency(pole.omega)
        weights = system.weights(np.array([frequency]))
        drive = vectors.T @ system.load(weights)  # (member, drive)
        norms = vectors.T @ system.apply(linearized(system, pole.omega)[1], vectors)
        mixtures, sizes, by_drive = np.linalg.svd(np.linalg.solve(norms, drive) / (frequency - pole.omega))
        for vector, size, amplitudes in zip((vectors @ mixtures).T[..., None], sizes, by_drive):
            part = observer.read(weights, vector * size * amplitudes)
            yield vector, own_power(observer, problem.outputs, weights, part, is_draft=False)
        vectors, driven = vectors @ np.linalg.svd(drive.T)[2].conj().T, len(sizes)
    for vector in vectors.T[driven:, :, None]:
        yield vector, 0.0
