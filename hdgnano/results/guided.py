"""The modes that wires guide, as a table over the frequencies."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from hdgnano.arrays import Array
from hdgnano.results.axis import Axis
from hdgnano.units import to_energy, to_wavelength, wave_number

# Those at each frequency and mode, with their units and labels.
COLUMNS = {
    "index_real": ("1", r"Effective index $\mathrm{Re}\,n$"),
    "index_imag": ("1", r"$\mathrm{Im}\,n$"),
    "propagation_length": ("nm", "Propagation length (nm)"),
    "mode_area": ("nm2", "Mode area (nm$^2$)"),
    "group_index": ("1", "Group index"),
    "error_estimate": ("1", "Estimated relative error"),
}


@dataclass(frozen=True, eq=False)
class Guided:
    """Modes exp(i·n·ωz/c) at the frequencies `omega` in rad/s. docs/along.md defines the rest.

    Each array is (frequency, mode), behind one axis for each of the `axes` of a parameter sweep. A column follows one
    mode, and is NaN where that does not exist. `light_line` is the index of the densest surrounding dielectric.
    """

    omega: Array
    index: Array
    mode_area: Array
    group_index: Array
    error_estimate: Array
    light_line: Array
    axes: tuple[Axis, ...] = ()

    def __getitem__(self, name: str) -> Array:
        """By the name in the file."""
        if name not in (*COLUMNS, "index"):
            raise KeyError(f"guided modes have no {name}, only index, {', '.join(COLUMNS)}")
        return {"index_real": self.index.real, "index_imag": self.index.imag}.get(name, getattr(self, name, self.index))

    @property
    def energy(self) -> Array:
        return to_energy(self.omega)

    @property
    def wavelength(self) -> Array:
        return to_wavelength(self.omega)

    @property
    def propagation_length(self) -> Array:
        """In nm, over which the intensity falls by 1/e. It is infinite where the loss is within the error."""
        loss = abs(self.index.imag)
        with np.errstate(divide="ignore"):
            lengths = 1 / (2 * loss * wave_number(self.omega)[..., None])
        return np.where(loss == 0, np.inf, lengths)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis.values) for axis in self.axes)

    def at(self, point: tuple[int, ...]) -> "Guided":
        """The table of one point of a parameter sweep."""
        arrays = self.index, self.mode_area, self.group_index, self.error_estimate, self.light_line
        index, area, group, error, light = (values[point] for values in arrays)
        return Guided(self.omega[point] if self.omega.ndim > 1 else self.omega, index, area, group, error, light)

    def column_of(self, omega: float, q: complex) -> int | None:
        """Of the mode with that wave number, in a single table."""
        distances = abs(self.index[self.omega == omega] * wave_number(omega) / q - 1)
        return int(np.nanargmin(distances[0])) if (distances < 1e-9).any() else None

    @classmethod
    def gathered(cls, tables: Mapping[tuple[int, ...], "Guided"], omega: Array, axes: tuple[Axis, ...]) -> "Guided":
        """For a sweep with the (…, frequency) `omega`. A point that is not among the tables is NaN."""
        shape = (*omega.shape, max((table.index.shape[1] for table in tables.values()), default=0))
        area, group, error = np.full((3, *shape), np.nan)
        whole = cls(
            omega, np.full(shape, complex(np.nan, np.nan)), area, group, error, np.full(omega.shape, np.nan), axes
        )
        for point, table in tables.items():
            whole.light_line[point] = table.light_line
            for name in ("index", "mode_area", "group_index", "error_estimate"):
                whole[name][point][:, : table.index.shape[1]] = table[name]
        first = omega[(0,) * len(axes)]
        return replace(whole, omega=first) if (omega == first).all() else whole
