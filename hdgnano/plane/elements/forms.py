"""The discrete curl and gradient of each geometry: all that the solver knows of it.

Vectors have three components: (x, y, z) for wires and (ρ, φ, z) for particles. A form says which of them its
unknowns and derivatives fill.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from hdgnano.arrays import Array
from hdgnano.hdg.operators import FieldOperators, Operators
from hdgnano.hdg.space import Components
from hdgnano.plane.elements.integrals import Sides, Volumes, reference

_GAUGE_WEIGHT = 0.007  # times p⁴, as rounding grows; more would cost the low orders their rate of convergence


class Form(ABC):
    is_weighted = False  # by ρ

    @property
    @abstractmethod
    def components(self) -> Components: ...

    @abstractmethod
    def operators(self, volumes: Volumes, sides: Sides, is_reversed: Array, fields: int) -> Operators: ...

    @abstractmethod
    def trace_directions(self, normal: tuple[Array, Array], is_reversed: Array) -> tuple[Array, Array]:
        """(the direction e of each trace of h, n × e), both (trace, …, 3), for a unit normal in the plane."""

    @abstractmethod
    def in_space(self, across: Array, up: Array) -> Array:
        """(…, 3): a vector of the drawing plane."""


@dataclass(frozen=True)
class PlaneForm(Form):
    """h points along the wire."""

    @property
    def components(self) -> Components:
        return Components((2,), (0, 1), 1)

    def operators(self, volumes: Volumes, sides: Sides, is_reversed: Array, fields: int) -> Operators:
        basis, order = volumes.basis, sides.modes.shape[-1] - 1
        d_x, d_y = (
            np.concatenate([-slope, basis @ sides.against(normal)], axis=2)
            for slope, normal in zip(volumes.slopes, sides.normal)
        )
        trace = (reference(order).trace / sides.scales[..., None]).reshape(len(basis), 3 * (order + 1), -1) @ basis.mT
        one, zero = np.eye(basis.shape[1]), np.zeros(basis.shape[1:])
        curl = FieldOperators(np.concatenate([d_y, -d_x], axis=1), trace, np.vstack([zero, -one]))
        if fields == 1:
            return Operators((curl,), basis)
        gradient = FieldOperators(np.concatenate([d_x, d_y], axis=1), trace, np.vstack([one, zero]), twin=curl)
        return Operators((curl, gradient), basis)

    def trace_directions(self, normal: tuple[Array, Array], is_reversed: Array) -> tuple[Array, Array]:
        turned = self.in_space(normal[1], -normal[0])
        return np.broadcast_to([0.0, 0.0, 1.0], turned.shape)[None], turned[None]

    def in_space(self, across: Array, up: Array) -> Array:
        return np.stack([across, up, np.zeros_like(across)], axis=-1)


@dataclass(frozen=True)
class AlongForm(Form):
    """The pattern of a field ∝ exp(iqz), whose curl is (∂_y h_z − qh_y, qh_x − ∂_x h_z, ∂_x h_y − ∂_y h_x).

    The traces are those of h along the edge and along z. A penalty on div H would bring spurious guided modes.
    """

    @property
    def components(self) -> Components:
        return Components((0, 1, 2), (0, 1, 2), 2)

    def operators(self, volumes: Volumes, sides: Sides, is_reversed: Array, fields: int) -> Operators:
        basis, (d_x, d_y), modes = volumes.basis, volumes.slopes, sides.modes.shape[-1]
        n_x, n_y, whole = (basis @ sides.against(measure) for measure in (*sides.normal, sides.length))
        sign = np.repeat(np.where(is_reversed, -1.0, 1.0), modes, axis=1)[:, None]
        no_volume, no_side, one = np.zeros_like(d_x), np.zeros_like(whole), np.eye(basis.shape[1])
        inverse_mass = np.linalg.inv((sides.modes.mT * sides.length[:, :, None]) @ sides.modes)
        t_x, t_y, t_z = (
            (inverse_mass @ moments.mT.reshape(len(basis), 3, modes, -1)).reshape(len(basis), 3 * modes, -1)
            for moments in (-sign * n_y, sign * n_x, whole)
        )
        curl = [
            [no_volume, no_volume, -d_y, no_side, n_y],
            [no_volume, no_volume, d_x, no_side, -n_x],
            [d_y, -d_x, no_volume, sign * whole, no_side],
        ]
        trace = np.block([[t_x, t_y, no_side.mT], [no_side.mT, no_side.mT, t_z]])
        by_x, by_z = (np.kron(np.cross(axis, np.eye(3)).T, one) for axis in np.eye(3)[[0, 2]])
        of_h = FieldOperators(np.block(curl), trace, by_x, axial=by_z)
        if fields == 1:
            return Operators((of_h,), basis)
        gradient = np.block([[-d_x, n_x], [-d_y, n_y], [no_volume, no_side]])
        of_psi = FieldOperators(gradient, t_z, np.kron([[1], [0], [0]], one), axial=np.kron([[0], [0], [-1]], one))
        return Operators((of_h, of_psi), basis)

    def trace_directions(self, normal: tuple[Array, Array], is_reversed: Array) -> tuple[Array, Array]:
        tangent, sign = self.in_space(-normal[1], normal[0]), np.where(is_reversed, -1.0, 1.0)[..., None]
        along = np.broadcast_to([0.0, 0.0, 1.0], tangent.shape)
        return np.array([sign * tangent, along]), np.array([sign * along, -tangent])

    def in_space(self, across: Array, up: Array) -> Array:
        return np.stack([across, up, np.zeros_like(across)], axis=-1)


@dataclass(frozen=True)
class RevolvedForm(Form):
    """Azimuthal order m, with H = (H_ρ s, H_φ c, H_z s), E = (E_ρ c, E_φ s, E_z c) and ψ ∝ c.

    Here c = cos mφ and s = sin mφ in the even family, and c = sin mφ and s = −cos mφ in the odd one. Both have
    the same matrices, but at m = 0 each keeps only the parts that do not vanish. The traces are those of H along
    the edge and along φ. Every product has the weight ρ, and nothing is divided by it.
    """

    m: int
    is_odd: bool = False
    is_weighted = True

    @property
    def components(self) -> Components:
        if self.m:
            return Components((0, 1, 2), (0, 1, 2), 2)
        return Components((0, 2), (1,), 1) if self.is_odd else Components((1,), (0, 2), 1)

    @property
    def traces(self) -> tuple[int, ...]:
        """Which of the two there are."""
        return (0, 1) if self.m else (0,) if self.is_odd else (1,)

    def operators(self, volumes: Volumes, sides: Sides, is_reversed: Array, fields: int) -> Operators:
        basis, (d_rho, d_z), plain, m = volumes.basis, volumes.slopes, volumes.plain, self.m
        n_rho, n_z, whole = (basis @ sides.against(measure) for measure in (*sides.normal, sides.length))
        sign = np.repeat(np.where(is_reversed, -1.0, 1.0), sides.modes.shape[-1], axis=1)[:, None]
        no_volume, no_side = np.zeros_like(plain), np.zeros_like(whole)
        inner = [
            [no_volume, d_z, m * plain],
            [-d_z, no_volume, plain + d_rho],
            [-m * plain, -d_rho, no_volume],
        ]
        outer = [[no_side, -n_z], [-sign * whole, no_side], [no_side, n_rho]]
        traces = [[-sign * n_z, no_side, sign * n_rho], [no_side, whole, no_side]]
        (values, rows, _), order = self.components, sides.modes.shape[-1] - 1
        trace = np.block([[traces[t][v].mT for v in values] for t in self.traces])
        curl = FieldOperators(
            np.block([[*(inner[row][v] for v in values), *(outer[row][t] for t in self.traces)] for row in rows]),
            trace,
            gauge=_gauge([plain + d_rho.mT, -m * plain, d_z.mT], values, trace, order) if 0 in values else None,
        )
        if fields == 1:
            return Operators((curl,), basis)
        gradient = [[-plain - d_rho, n_rho], [-m * plain, no_side], [-d_z, n_z]]
        return Operators((curl, FieldOperators(np.block([gradient[row] for row in rows]), whole.mT.copy())), basis)

    def trace_directions(self, normal: tuple[Array, Array], is_reversed: Array) -> tuple[Array, Array]:
        tangent, sign = self.in_space(-normal[1], normal[0]), np.where(is_reversed, -1.0, 1.0)[..., None]
        around = np.broadcast_to([0.0, 1.0, 0.0], tangent.shape)
        chosen = list(self.traces)
        return np.array([sign * tangent, around])[chosen], np.array([-sign * around, tangent])[chosen]

    def in_space(self, across: Array, up: Array) -> Array:
        return np.stack([across, np.zeros_like(across), up], axis=-1)


def _gauge(divergence: list[Array], values: tuple[int, ...], trace: Array, order: int) -> Array:
    """div H, scaled by the jump's form.

    The curl does not see a gradient inside a triangle, so only k² would hold it, which far below the wavelength
    drowns in rounding.
    """
    rows = np.concatenate([divergence[v] for v in values], axis=2)
    scale = _GAUGE_WEIGHT * order**4 * (abs(trace) ** 2).sum(axis=(1, 2)) / (abs(rows) ** 2).sum(axis=(1, 2))
    return np.sqrt(scale)[:, None, None] * rows
