"""Guesses for all modes in a window at one frequency, by Arnoldi's method with a few shifts of q.

Around each shift A(q) is a quadratic. That is exact but for the port of free wires, so the intervals are shorter near
the light line.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np

from hdgnano.arrays import Array
from hdgnano.case.model import Case
from hdgnano.hdg.axial import AxialSystem
from hdgnano.hdg.media import PENALTY
from hdgnano.physics.materials import away_from_zero
from hdgnano.plane.dtn.cylinder import CylinderPort
from hdgnano.reduction.axial.growth import Growth
from hdgnano.studies.guided.window import Window

_INTERVAL = 1.1  # of `Window.span`
_OVERLAP = 1.12  # of an interval's half width, within which a guess counts
_FEWEST_STEPS, _MOST_STEPS, _STEPS_PER_CHECK = 11, 90, 3
_STEPS_IN_CROWD = 23  # the false modes of a port or a PML never all converge, but by then true ones stand apart
_CONVERGED, _TELLING, _ROUGH = 3e-3, 0.03, 0.1  # residuals of Ritz pairs
_OUT_OF_REACH = 3.0  # qR beyond the light's
_LONGEST_STEP = 0.06  # of q: Newton's from a guess, and the shift by the penalty
_TERMS = ("volume", "admittance", "surface")
_FEW_FREQUENCIES = 3
_FREQUENCY_STEP, _CONTRAST_STEP = 0.55, 0.5  # of ln ω, and of the logarithms of the contrasts, between searches

Sieve = Callable[[complex, Array], bool]


class Guesses(NamedTuple):
    q: list[complex]
    vectors: list[Array]
    is_complete: bool


def searched_rows(case: Case, omega: Array) -> Array:
    """Where to search. They lie close where a contrast of the materials changes fast, since modes come and go there."""
    if len(omega) <= _FEW_FREQUENCIES:
        return np.arange(len(omega))
    permittivities = [away_from_zero(material.total_permittivity(omega) + 0j) for material in set(case.materials)]
    pairs = list(combinations(permittivities, 2))
    contrasts = [away_from_zero(a + b) / (abs(a) + abs(b)) for a, b in pairs]
    contrasts += [values / (1 + abs(values)) for values in permittivities]
    changes = np.max([abs(np.log(values[1:] / values[:-1])) for values in contrasts], axis=0)
    steps = np.maximum(changes / _CONTRAST_STEP, np.diff(np.log(omega)) / _FREQUENCY_STEP)
    rows, way = [0], 0.0
    for row, step in enumerate(steps.tolist()):
        if way and way + step > 1:
            rows, way = [*rows, row], 0.0
        way += step
    return np.array([*rows, len(omega) - 1])


def guesses_at(growth: Growth, window: Window, row: int, is_promising: Sieve) -> Guesses:
    """On layers it waits only for modes whose rough (q, vector) `is_promising`."""
    ends = window.across(row, np.linspace(0, 1, math.ceil(window.span(row) / _INTERVAL) + 1))
    found, is_complete = Guesses([], [], True), True
    for low, high in pairwise(ends.tolist()):
        near, earlier = _between(growth, window, row, low, high, is_promising), np.array(found.q)
        is_complete &= near.is_complete
        for q, vector in zip(near.q, near.vectors):
            if not (abs(earlier - q) < 0.02 * (high - low)).any():
                found.q.append(q)
                found.vectors.append(vector)
    return found._replace(is_complete=is_complete)


def _between(growth: Growth, window: Window, row: int, low: float, high: float, is_promising: Sieve) -> Guesses:
    """With q = shift + μ·half, the pair (u, μu) is an eigenvector with the value 1/μ."""
    system, omega, shift, half = growth.system, window.omega[row], (low + high) / 2, (high - low) / 2
    growth.factorize(omega, shift)
    nodes = shift + 0.85 * half * np.array([-1, 0, 1])
    weights, scale = system.matrix_weights_at(np.full(3, omega), nodes), system.scale
    for port in system.ports:  # a fit has false roots, which are not needed where no mode reaches the port
        if isinstance(port, CylinderPort) and low * port.circle.a > _OUT_OF_REACH + window.light[row] * port.circle.a:
            weights = replace(weights, admittance=port.admittance_at(weights.omega, nodes, np.full(3, shift)))
    to_terms = np.array([[-1, 0, 1], [1, -2, 1]]) / (2 * 0.85 ** np.array([[1], [2]]))
    terms = replace(weights[:2], **{name: np.tensordot(to_terms, getattr(weights, name), 1) for name in _TERMS})
    load = system.load(system.weights_at(np.array([omega]), np.array([shift])))
    start = growth.condensation.apply_inverse(load) * scale
    basis = [np.append(start, 0 * start) / np.linalg.norm(start)]
    hessenberg = np.zeros((_MOST_STEPS + 1, _MOST_STEPS), dtype=complex)
    is_layered = not any(isinstance(port, CylinderPort) for port in system.ports)
    fewest = _STEPS_IN_CROWD if is_layered and not window.is_clear(row, complex(low)) else _FEWEST_STEPS
    for step in range(1, _MOST_STEPS + 1):
        pair, earlier = basis[-1].reshape(2, -1), np.array(basis)
        image = growth.condensation.apply_inverse(system.apply(terms, pair.T / scale).sum(axis=1, keepdims=True))
        vector = np.append(-image * scale, pair[0])
        for _ in range(2):
            parts = (earlier @ vector.conj()).conj()
            hessenberg[:step, step - 1] += parts
            vector -= parts @ earlier
        hessenberg[step, step - 1] = np.linalg.norm(vector)
        basis.append(vector / hessenberg[step, step - 1])
        if step < fewest or ((step - fewest) % _STEPS_PER_CHECK and step < _MOST_STEPS):
            continue
        values, mixtures = np.linalg.eig(hessenberg[:step, :step])
        q, residuals = shift + half / values, abs(hessenberg[step, step - 1] * mixtures[-1] / values)
        # A value that has not converged may yet move into the window, by about its residual.
        slack = np.minimum(residuals, 1) * abs(q - shift) * (not is_layered or step < _STEPS_IN_CROWD)
        is_near = (abs(q.real - shift) < _OVERLAP * half + slack) & (abs(q.imag) < window.damping * q.real + slack)
        near = np.flatnonzero(is_near).tolist()
        vectors = {n: (mixtures[:, n] @ earlier[:, : len(scale)])[:, None] / scale for n in near}
        awaited = [n for n in near if residuals[n] >= _CONVERGED]
        if is_layered and step >= _STEPS_IN_CROWD:
            awaited = [n for n in awaited if window.is_clear(row, q[n]) and is_promising(q[n], vectors[n])]
        elif step >= _STEPS_IN_CROWD:
            awaited = [n for n in awaited if residuals[n] > _TELLING or _is_physical(system, omega, q[n], vectors[n])]
        if is_complete := not awaited:
            break
    kept = [n for n in near if residuals[n] < _ROUGH and window.holds(row, q[n])]
    kept = [n for n in kept if _is_physical(system, omega, q[n], vectors[n])]
    return Guesses(q[kept].tolist(), [vectors[n] for n in kept], is_complete)


def _is_physical(system: AxialSystem, omega: float, q: complex, vector: Array) -> bool:
    """Not so a false root of the port's fit, or a mode of the mesh, which owes its damping to the penalty."""
    weights = system.matrix_weights_at(np.full(3, omega), q * np.array([1, 1 + 1e-6, 1]))
    weights.volume[2, :, PENALTY.start] = 0
    value, beside, without = (vector * system.apply(weights, vector.repeat(3, axis=1))).sum(axis=0)
    return bool(max(abs(value), abs(value - without)) < _LONGEST_STEP * abs(beside - value) / 1e-6)
