"""Error indicators: each element's share of the error. It only steers refinement, and is no part of the estimate."""

from typing import NamedTuple

import numpy as np

from hdgnano.arrays import Array, spread
from hdgnano.discretization.discretization import Channel
from hdgnano.frequency_sweep.sweeper import Sweep, Sweeper
from hdgnano.hdg.observer import Readings
from hdgnano.hdg.system import System, Weights
from hdgnano.machine import ranks
from hdgnano.outputs import Quantities, probe_scale, relative_error, select

_MOST_FREQUENCIES, _BANDS = 3, 8
_MOST_CHANNELS = 3
_TINY = 1e-300


class Indicators(NamedTuple):
    """(frequency, element) each: the error now, and what one more order would leave of it."""

    now: Array
    raised: Array


def error_indicators(sweeper: Sweeper, sweep: Sweep, check: Sweep) -> Indicators:
    """At the worst few frequencies. They add up to the distance between the two sweeps.

    A cross section errs by the energy of the solution's error. A probe errs by the product of that error with the
    one of a dipole in its place, which the same factors solve for.
    """
    level = sweeper.hierarchy.at(sweep.resolution)
    chosen = _worst_frequencies(np.nan_to_num(relative_error(sweep.quantities, check.quantities)), _MOST_FREQUENCIES)
    found, better = select(sweep.quantities, chosen), select(check.quantities, chosen)
    of_probes = np.zeros((len(chosen), 0))
    if "enhancement" in better:
        of_probes = abs(found["enhancement"] - better["enhancement"]) / probe_scale(better["enhancement"])
    of_powers = relative_error(_without_probes(found), _without_probes(better))
    by_probe = of_probes.max(axis=1, initial=0) > of_powers
    shares = np.zeros((len(chosen), 2, level.sizes.triangles or level.sizes.tetrahedra or 0))
    jobs = sorted(sweep.jobs, key=lambda job: job.key.m)
    for index in spread(len(jobs), len(jobs) if sweep.snapshots else _MOST_CHANNELS):
        channel = level.channel(*jobs[index])
        for row, position in enumerate(chosen):
            vectors = sweep.solution(channel, jobs[index], sweeper.omega, sweeper.omega[position])
            system, weights = channel.system, channel.system.weights(sweeper.omega[[position]])
            energies = _unresolved_in_solution(system, weights, vectors)
            has_factors = by_probe[row] and not sweep.snapshots
            if has_factors and (load := _probe_load(channel, vectors, int(of_probes[row].argmax()))).any():
                energies = np.sqrt(energies * _unresolved(system, weights, channel.condensation.apply_inverse(load)))
            shares[row] += energies
    errors = np.maximum(of_powers, of_probes.max(axis=1, initial=0))
    shares *= (errors / (shares[:, 0].sum(axis=1) + _TINY))[:, None, None]
    return Indicators(shares[:, 0], shares[:, 1])


def _worst_frequencies(errors: Array, count: int) -> Array:
    """The position of the worst in each of a few bands, from the worst band down."""
    bands = np.array_split(np.arange(len(errors)), min(_BANDS, len(errors)))
    worst = [int(np.median(band[errors[band] == errors[band].max()])) for band in bands]
    return np.array(sorted(worst, key=lambda index: -errors[index])[:count])


def _without_probes(quantities: Quantities) -> Quantities:
    return {name: values for name, values in quantities.items() if name != "enhancement"}


def _unresolved_in_solution(system: System, weights: Weights, vectors: Array) -> Array:
    inlet, found = system.inlet, _unresolved(system, weights, vectors)
    if not inlet:
        return found
    scattered = inlet.scattered(vectors, weights.incident[0])
    return np.where(inlet.zone, _unresolved(system, weights, scattered), found)


def _unresolved(system: System, weights: Weights, vectors: Array) -> Array:
    """(2, element): the energy in the first degree that the polynomials lack, and in the next.

    Both continue the fall of the degrees that they have. It is taken over two, since a symmetry may empty one.
    """
    size, order = system.space.basis_size, system.space.order
    starts = [0, *system.space.basis_sizes[:-1]]
    energies = np.zeros((len(system.space.regions), order + 1))
    for batch in system.space.batches:
        operators = batch.operators
        parts = batch.parts(vectors, operators)
        weighted = system.weigh(parts, operators, weights.volume[:, batch.region])
        # Where ε is small the two waves of a nonlocal metal cancel, so add them before taking the size.
        density = abs(
            np.sum([part.derivative.conj() * image.derivative for part, image in zip(parts, weighted)], axis=0)
        )
        by_mode = density.sum(axis=2).reshape(len(batch.elements), -1, size).sum(axis=1)
        energies[batch.elements] = np.add.reduceat(by_mode, starts, axis=1)
    energies = ranks.summed(energies)
    fall = np.minimum(np.sqrt(energies[:, -1] / (energies[:, max(order - 2, 0)] + _TINY)), 1)
    return energies[:, -1] * np.array([fall, fall**2])


def _probe_load(channel: Channel, vectors: Array, probe: int) -> Array:
    """That of a dipole along the field at the probe. It is zero for one off the mesh."""
    observer = channel.observer
    numbers = np.arange(observer.rows.shape[0])
    places = observer.primitives_at(probe, Readings(numbers, numbers, numbers))
    rows = observer.rows[places.h if channel.system.media.polarization == "TE" else places.curl]
    field = rows @ vectors
    load = rows.T @ (field.conj() / (np.linalg.norm(field) + _TINY))
    load[channel.system.space.pinned] = 0
    return np.asarray(load)
