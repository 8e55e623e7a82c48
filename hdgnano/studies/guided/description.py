"""What is told of a guided mode: its area, its group index and its fields."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hdgnano.arrays import Array
from hdgnano.discretization.problem import Key
from hdgnano.hdg.axial import PHASES
from hdgnano.legendre import line_quadrature
from hdgnano.light.plane_waves import packed, unpacked
from hdgnano.physics.materials import Material
from hdgnano.plane.elements.integrals import reference
from hdgnano.plane.fields.along import AlongFields
from hdgnano.plane.fields.sampling import pattern_values
from hdgnano.plane.mesh import triangle
from hdgnano.plane.problems.along.base import AlongProblem
from hdgnano.reduction.axial.growth import Growth
from hdgnano.reduction.axial.poles import Pole
from hdgnano.units import wave_number

_STEP = 1e-6  # of the frequency, for a derivative
_TAIL_POINTS, _TAIL_DECAY = 16, 9.0


class Profile(NamedTuple):
    """`roughness` is the share of its E in the highest polynomials, and `in_pml` that of its energy in the PML.

    `shape` holds its fields as a unit vector, to recognise it by at the next frequency.
    """

    area: float
    roughness: float
    in_pml: float
    shape: Array


class Describer:
    def __init__(self, problem: AlongProblem, key: Key, growth: Growth) -> None:
        self._problem, self._key, self._growth, self._system = problem, key, growth, growth.system
        self._order = growth.system.space.order
        self._nodes = triangle.lattice(self._order)

    @cached_property
    def _to_modes(self) -> Array:
        """From values at the nodes to those in an orthonormal basis of the reference triangle."""
        return np.linalg.inv(triangle.basis(self._order, self._nodes))

    @cached_property
    def _quadrature(self) -> tuple[Array, Array]:
        """(from the nodes to the points, the area of each in the whole cross-section)."""
        rule, domain = reference(self._order), self._problem.domain
        areas = rule.measure(domain.mesh.nodes) * (2 if domain.mirror else 1)
        return triangle.interpolation(self._order, rule.points), areas

    def profile(self, omega: float, pole: Pole) -> Profile:
        return self.profile_of(omega, pole.q, self._growth.expand(pole.vector))

    def profile_of(self, omega: float, q: complex, vector: Array) -> Profile:
        """The area is the integral of the energy density over its largest value."""
        mesh, (to_points, areas) = self._problem.domain.mesh, self._quadrature
        values = pattern_values(self._system, omega, vector, q * vector, self._nodes)
        factors = np.array([_energy_factors(material, omega) for material in self._problem.case.materials])
        weighted = values * np.sqrt(factors)[mesh.regions, None]
        energies = ((abs(to_points @ weighted) ** 2).sum(axis=2) * areas).sum(axis=1)
        peak = (abs(weighted[~mesh.in_pml]) ** 2).sum(axis=2).max()
        modes = (self._to_modes @ weighted * np.sqrt(areas.sum(axis=1))[:, None, None])[~mesh.in_pml]
        by_degree = (abs(modes) ** 2).sum(axis=(0, 2))
        roughness = by_degree[triangle.basis_size(self._order - 1) :].sum() / by_degree.sum()
        shape = modes[:, : triangle.basis_size(min(self._order, 2)), :6].ravel()
        area = (energies.sum() + self._tail(omega, q, vector)) / peak
        return Profile(area, roughness, energies[mesh.in_pml].sum() / energies.sum(), shape / np.linalg.norm(shape))

    def slope(self, omega: float, pole: Pole) -> complex:
        """dq/dk, from the change of A with the frequency. Its real part is the group index."""
        frequencies = omega * (1 + _STEP * np.array([1, -1]))
        weights = self._system.matrix_weights_at(frequencies, np.full(2, pole.q))
        vector = np.pad(pole.vector, (0, self._growth.basis.size - len(pole.vector)))
        change = {name: np.diff(getattr(weights, name), axis=0) for name in ("volume", "admittance", "surface")}
        matrix = self._growth.model.matrix(replace(weights[:1], **change))[0]
        return complex(vector @ matrix @ vector / (2 * _STEP * wave_number(omega)))

    def fields(self, omega: float, pole: Pole) -> AlongFields:
        """Its largest |E| is 1, and the largest component there is real."""
        problem, vector = self._problem, self._growth.expand(pole.vector)
        values = pattern_values(self._system, omega, vector, pole.q * vector, self._nodes) * PHASES
        values = packed(problem.unfolded(unpacked(values), self._key, self._order))
        electric = values[..., :3].reshape(-1, 3)
        strongest = electric[np.linalg.norm(electric, axis=1).argmax()]
        scale = np.exp(-1j * np.angle(strongest[abs(strongest).argmax()])) / np.linalg.norm(strongest)
        series = problem.series(self._system, omega, pole.q, scale * vector)
        values = unpacked(scale * values)
        return AlongFields(complex(omega), problem.whole_mesh, self._order, values, series, None, False, axial=pole.q)

    def _tail(self, omega: float, q: complex, vector: Array) -> float:
        """The energy beyond the circle of a free wire, by Gauss's rule in the logarithm of the radius."""
        total, mesh, nothing = 0.0, self._problem.domain.mesh, unpacked(np.zeros((0, 0, 10)))
        for series in self._problem.series(self._system, omega, q, vector):
            decay, radius = np.sqrt(q**2 - series.permittivity * wave_number(omega) ** 2).real, series.circle.a
            (t, weights), count = line_quadrature(_TAIL_POINTS), series.modes.shape[-1] + 3
            span = np.log(1 + _TAIL_DECAY / (decay * radius))
            radii = radius * np.exp(span * t)
            places = series.circle.center + np.outer(radii, np.exp(2j * np.pi * np.arange(count) / count))
            outside = AlongFields(complex(omega), mesh, self._order, nothing, (series,), None, False, axial=q)
            density = abs(packed(outside.off_mesh(places.ravel()))) ** 2 @ _energy_factors(
                self._problem.case.materials[0], omega
            )
            total += 2 * np.pi * span * (weights * radii**2) @ density.reshape(places.shape).mean(axis=1)
        return total


def _energy_factors(material: Material, omega: float) -> Array:
    """What multiplies the squares of E, H, J and the charge in the energy density.

    A local medium has Brillouin's Re d(ωε)/dω. In a nonlocal metal the free electrons' part is told by their current,
    and they have an energy of compression too.
    """
    both, factors = omega * (1 + _STEP * np.array([1, -1])), np.array([0.0, 1, 0, 0])
    bound = material.bound_permittivity(both) if material.is_nonlocal else material.total_permittivity(both)
    factors[0] = max(float(((both * bound) @ [1, -1]).real / (2 * _STEP * omega)), 1e-3)
    if material.is_nonlocal:
        free = material.susceptibility(both)
        stored = abs(((both * free) @ [1, -1]).real) / (2 * _STEP * omega)
        factors[2] = stored / abs(wave_number(omega) * free[0]) ** 2
        factors[3] = material.pressure(both)[0].real / wave_number(material.plasma_frequency) ** 2
    return np.repeat(factors, [3, 3, 3, 1])
