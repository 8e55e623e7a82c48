"""Random currents on the surfaces of the shapes, whose field holds some of every guided mode."""

import numpy as np
from scipy import sparse

from hdgnano.arrays import Array
from hdgnano.discretization.problem import Key
from hdgnano.discretization.resolution import Resolution
from hdgnano.hdg.axial import AxialSystem, axial_of
from hdgnano.hdg.condensation import Condensation
from hdgnano.hdg.media import AXIAL
from hdgnano.hdg.observer import Observer, Readings
from hdgnano.hdg.space import Assembly, Part
from hdgnano.hdg.system import System, Weights
from hdgnano.outputs import Quantities
from hdgnano.plane.elements.space import TriangleSpace
from hdgnano.plane.problems.along.base import AlongProblem
from hdgnano.reduction.axial.growth import Growth

DRIVES = 2  # the real and the imaginary part; a mode might miss a single one by chance
_DEGREE = 1  # of the polarisation in each triangle; a rougher one would mostly excite the mesh


def growth_of(problem: AlongProblem, key: Key, resolution: Resolution, omega: float) -> Growth:
    """An empty reduced model of one system, driven by the currents."""
    plain = problem.system(key, resolution, problem.ports(key, resolution))
    system = AxialSystem(plain.space, plain.media, plain.ports, _Currents(plain, problem), plain.couplings)
    return Growth(_Blind(system, np.zeros(0, dtype=complex)), Condensation(system, problem.case.numerics.solver), omega)


class _Currents:
    """The drive is a polarisation P, with the load (P, curl w), which leaves out the gradients."""

    def __init__(self, system: System, problem: AlongProblem) -> None:
        space, mesh, materials = system.space, problem.domain.mesh, problem.case.materials
        assert isinstance(space, TriangleSpace)
        pairs = mesh.edge_sides[mesh.on_interface] // 3
        pairs = pairs[problem.light.is_shape[mesh.regions[pairs]].any(axis=1)]
        is_metal = np.array([material.is_metal for material in materials])[mesh.regions[pairs]]
        is_driven = np.isin(np.arange(len(mesh)), pairs[~is_metal | is_metal.all(axis=1, keepdims=True)])
        random, discrete, axial = (
            np.random.default_rng(1),
            Assembly(space, DRIVES, float),
            Assembly(space, DRIVES, float),
        )
        is_smooth = np.tile(np.arange(space.basis_size) < space.basis_sizes[_DEGREE], 3)[:, None]
        for batch in (batch for batch in space.batches if not space.in_pml[batch.elements[0]]):
            operators, field = batch.operators, batch.operators.fields[0]
            noise = random.standard_normal((*field.derivative.shape[:2], DRIVES)) * is_smooth
            noise *= is_driven[batch.elements, None, None]
            nothing, jump = 0 * noise, np.zeros((*field.trace.shape[:2], DRIVES))
            of_psi = [np.zeros((*other.shape, DRIVES)) for other in batch.unknowns[1:]]
            discrete.add(batch, [*batch.test([Part(noise, nothing, jump)], operators), *of_psi])
            axial.add(batch, [*batch.test([Part(nothing, field.piece(AXIAL).T @ noise, jump)], operators), *of_psi])
        self.rows = sparse.csr_array(np.hstack([discrete.total(), axial.total()]).T)
        self.zone = np.zeros(len(mesh), dtype=bool)

    def scattered(self, vectors: Array, incident: Array) -> Array:
        return vectors

    def drive(self, omega: Array, volume: Array) -> tuple[Array, Array]:
        q, each = axial_of(volume)[:, None, None], np.array([1, 1j])
        return np.zeros((len(omega), 1, 0)), np.concatenate([each + 0 * q, each * q], axis=2)


class _Blind(Observer):
    def shares(self, weights: Weights, readings: Readings, is_draft: bool = False) -> Quantities:
        return {}
