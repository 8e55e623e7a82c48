"""The errors of all four fields in the paper's cavity, on one mesh at one order."""

import numpy as np

from hdgnano.arrays import Array, real_times
from hdgnano.hdg.condensation import Condensation
from hdgnano.hdg.media import Media
from hdgnano.hdg.space import Assembly, Batch, Part
from hdgnano.hdg.system import System
from hdgnano.physics.exact.cavity import METAL, OMEGA, SIDE, cavity_solution
from hdgnano.plane.elements.integrals import reference
from hdgnano.plane.elements.space import TriangleSpace
from hdgnano.plane.fields.sampling import sample_batch
from hdgnano.plane.mesh.mesh import Mesh, straight_mesh
from hdgnano.units import wave_number

FIELDS = ("error_e", "error_h", "error_j", "error_q")


def square_mesh(cells: int) -> Mesh:
    ticks = np.linspace(0, SIDE, cells + 1)
    corner = (np.arange(cells)[:, None] * (cells + 1) + np.arange(cells)).reshape(-1, 1)
    triangles = np.concatenate([corner + [0, 1, cells + 2], corner + [0, cells + 2, cells + 1]])
    return straight_mesh((ticks + 1j * ticks[:, None]).ravel(), triangles, np.zeros(len(triangles), dtype=int))


def cavity_errors(order: int, cells: int, solver: str) -> tuple[int, dict[str, float]]:
    """(unknowns, the relative L² errors of E, H, J and the charge), with the paper's τ_λ = τ_η = 1."""
    media, omega = Media((METAL,), tau_lambda=1, tau_eta=1), np.array([OMEGA])
    space = TriangleSpace(square_mesh(cells), order, media.has_pressure)
    system = System(space, media)
    weights, rule = system.matrix_weights(omega), reference(order)

    # A volume source enters as a shift of the derivative beside which it stands in its equation.
    shifts, load = [_derivative_shifts(space, batch) for batch in space.batches], Assembly(space, 1)
    for batch, shift in zip(space.batches, shifts):
        operators, nothing = batch.operators, np.zeros((len(batch.elements), space.basis_size, 1), dtype=complex)
        parts = [Part(-source, nothing, real_times(operators.fields[0].trace, nothing)) for source in shift]
        load.add(batch, batch.test(system.weigh(parts, operators, weights.volume[:, 0]), operators))
    condensation = Condensation(system, solver)
    condensation.factorize(weights)
    vector = condensation.solve(load.total())

    errors, norms = np.zeros((2, 4))
    for batch, shift in zip(space.batches, shifts):
        nodes, parts = space.mesh.nodes[batch.elements], batch.parts(vector, batch.operators)
        parts = [part._replace(derivative=part.derivative + source) for part, source in zip(parts, shift)]
        found = sample_batch(system, batch, omega, parts, rule.points)
        exact, areas = cavity_solution(nodes @ rule.map_values.T), rule.measure(nodes)
        for index, values in enumerate((found.E[..., :2], found.H[..., 2], found.J[..., :2], found.charge)):
            errors[index] += np.einsum("tq,tq...->...", areas, abs(values - exact[index]) ** 2).sum()
            norms[index] += np.einsum("tq,tq...->...", areas, abs(exact[index]) ** 2).sum()
    return space.skeleton_size, dict(zip(FIELDS, np.sqrt(errors / norms).tolist()))


def _derivative_shifts(space: TriangleSpace, batch: Batch) -> Array:
    rule, nodes = reference(space.order), space.mesh.nodes[batch.elements]
    exact = cavity_solution(nodes @ rule.map_values.T)
    projection = batch.operators.basis @ (rule.values.T * rule.measure(nodes)[:, None])
    maxwell, fluid = (
        (projection @ source).mT.reshape(len(nodes), -1, 1) for source in (exact.maxwell_source, exact.fluid_source)
    )
    return np.array([-maxwell, 1j * wave_number(OMEGA) * fluid])
