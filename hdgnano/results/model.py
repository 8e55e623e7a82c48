"""What a command produces."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from hdgnano.arrays import Array
from hdgnano.case.model import Case, Origin
from hdgnano.geometry.kinds import PARTICLES, WIRES, Geometry
from hdgnano.geometry.lattice import order_indices
from hdgnano.outputs import BY_MATERIAL, QUANTITIES, SECTION, Outputs, outputs_of
from hdgnano.plane.fields.far import AnyFarField
from hdgnano.plane.fields.revolved import RevolvedFields
from hdgnano.plane.fields.swept import SweptFarField
from hdgnano.plane.fields.wires import Fields
from hdgnano.plane.mesh.mesh import Mesh
from hdgnano.record import Record
from hdgnano.results.axis import Axis as Axis
from hdgnano.results.fit import Fit
from hdgnano.results.guided import Guided
from hdgnano.results.peaks import Peaks, find_peaks, refine_peaks
from hdgnano.solid.fields.fields import SolidFields
from hdgnano.solid.mesh.mesh import TetMesh
from hdgnano.text import printable
from hdgnano.units import to_energy, to_wavelength

_FAINTEST_PEAK = 1e-3  # an absorptance that stays below this shows no resonances worth naming

PlaneFields = Fields | RevolvedFields
AnyFields = PlaneFields | SolidFields
AnyMesh = Mesh | TetMesh


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Quantities by name, such as `spectrum["extinction"]`, at the frequencies `omega` in rad/s.

    Each has one leading axis per entry of `axes`, then the frequency. Some add one more, such as the probe; `labels`
    holds the values along any other. `omega` has the leading axes only if it varies. The efficiencies `q_…` are
    the cross sections over the shadow: the `width` of wires, or the `area` of particles. A complex quantity is
    held as `…_real` and `…_imag`, and its bare name gives it whole.
    """

    omega: Array
    quantities: dict[str, Array]
    width: Array
    probes: Array  # (probe, 2) for wires and (probe, 3) for particles, in nm
    axes: tuple[Axis, ...] = ()
    labels: dict[str, Array] = field(default_factory=dict)
    followed: str | None = None  # the quantity whose peaks the user asked for

    def __getitem__(self, name: str) -> Array:
        if f"{name}_real" in self.quantities:
            return self.quantities[f"{name}_real"] + 1j * self.quantities[f"{name}_imag"]
        if name not in self.quantities:
            raise KeyError(f"this spectrum has no {name}, only {', '.join(self.quantities)}")
        return self.quantities[name]

    def units(self, name: str) -> str:
        """Those of a quantity, as the file spells them."""
        units = QUANTITIES[self.leading if name == BY_MATERIAL else name].units
        return self.geometry.section_units if units == SECTION else units

    @property
    def energy(self) -> Array:
        """The photon energy in eV."""
        return to_energy(self.omega)

    @property
    def wavelength(self) -> Array:
        """The vacuum wavelength in nm."""
        return to_wavelength(self.omega)

    @property
    def geometry(self) -> Geometry:
        return WIRES if self.probes.shape[1] == len(WIRES.coordinates) else PARTICLES

    @property
    def revolved(self) -> bool:
        """Whether it is that of particles. This is for scripts: the package asks `geometry`."""
        return self.geometry == PARTICLES

    @property
    def area(self) -> Array:
        """Another name for `width`, which for particles is in nm²."""
        return self.width

    @property
    def order_indices(self) -> Array:
        """(order, index) of the diffraction orders: one index for a grating, and two for a metasurface."""
        orders = self.labels["order"]
        return orders[:, None] if self.geometry == WIRES else order_indices(orders)

    def names_along(self, axis: str) -> list[str]:
        """The labels of an axis as text."""
        if axis == "order":
            return [",".join(map(str, indices)) for indices in self.order_indices.tolist()]
        return [label if isinstance(label, str) else f"{label:g}" for label in self.labels[axis].tolist()]

    @property
    def outputs(self) -> Outputs:
        return outputs_of(self.quantities)

    @property
    def leading(self) -> str:
        """The name of the chief quantity, such as the extinction or a dipole's Purcell factor."""
        return self.outputs.leading

    @property
    def peaked(self) -> str:
        """The name of the quantity whose peaks count. Unless one is `followed`, the leading one or a grating's heat."""
        if self.followed:
            return self.followed
        name = self.outputs.resonant
        if name and (self[name] > np.maximum(self["error_estimate"], _FAINTEST_PEAK)).any():
            return name
        return self.leading

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis.values) for axis in self.axes)

    def at(self, point: tuple[int, ...]) -> "Spectrum":
        """The spectrum of one point of a parameter sweep."""
        omega = self.omega[point] if self.omega.ndim > 1 else self.omega
        quantities = {name: values[point] for name, values in self.quantities.items()}
        return replace(self, omega=omega, quantities=quantities, width=self.width[point], axes=())

    def absorbers(self) -> dict[str, Array]:
        """The absorption by the names of those materials that have any."""
        if BY_MATERIAL not in self.quantities:
            return {}
        heat = np.moveaxis(self[BY_MATERIAL], -1, 0)
        return {name: values for name, values in zip(self.labels["material"].tolist(), heat) if (values > 0).any()}

    def with_labels(self, labels: dict[str, Array]) -> "Spectrum":
        """On axes that hold its own labels and maybe more. What it lacks, such as a further order, is zero."""
        quantities = dict(self.quantities)
        for name, values in self.quantities.items():
            if (axis := QUANTITIES[name].axis) in labels:
                places = [labels[axis].tolist().index(label) for label in self.labels[axis].tolist()]
                quantities[name] = np.zeros((*values.shape[:-1], len(labels[axis])))
                quantities[name][..., places] = values
        return replace(self, quantities=quantities, labels=labels)

    def peaks(self, name: str | None = None) -> Array:
        """The indices of the highest peaks of a single spectrum, by rising frequency."""
        _, ascending = np.unique(self.omega, return_index=True)
        return ascending[find_peaks(self[name or self.peaked][ascending])]

    def refined_peaks(self, name: str | None = None) -> Peaks:
        """The places and widths of the peaks of a quantity with one value per frequency; by default of `peaked`."""
        name = name or self.peaked
        if self[name].ndim != len(self.axes) + 1 or np.iscomplexobj(self[name]):
            raise ValueError(f"{name} is not one real number per frequency, so it has no peaks")
        return refine_peaks(name, self.omega, self[name])

    def peak_frequencies(self) -> Array:
        """Where `fields = "peaks"` stores them: at the peaks, or at the highest value if there is none."""
        peaks = self.peaks()
        return self.omega[peaks if len(peaks) else [self[self.peaked].argmax()]]


@dataclass(frozen=True, eq=False)
class Modes:
    """Complex resonance frequencies in rad/s, by rising real part. docs/modes.md defines the rest."""

    omega: Array
    brightness: Array
    residual: Array
    error_estimate: Array
    azimuthal_order: Array | None = None  # m, for the modes of particles

    @property
    def quality(self) -> Array:
        return self.omega.real / np.maximum(-2 * self.omega.imag, 1e-16 * self.omega.real)


@dataclass(frozen=True, eq=False)
class Convergence:
    """Relative errors (order, level) by name, on meshes whose longest edge is `h` (level,) nm."""

    order: Array
    h: Array
    unknowns: Array
    errors: dict[str, Array]
    reference: str

    def rates(self, name: str) -> Array:
        """(order, level − 1): the observed order between each level and the next."""
        return np.diff(np.log(np.maximum(self.errors[name], 1e-300)), axis=1) / np.diff(np.log(self.h))


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """`provenance` holds versions, sizes, timings and messages. `fields` holds one entry per stored frequency,
    or per mode."""

    origin: Origin | None = None
    provenance: dict[str, Any] = field(default_factory=dict)
    spectrum: Spectrum | None = None
    far_field: AnyFarField | SweptFarField | None = None
    mesh: AnyMesh | None = None
    fields: tuple[AnyFields, ...] = ()
    modes: Modes | None = None
    convergence: Convergence | None = None
    guided: Guided | None = None
    fit: Fit | None = None

    def __repr__(self) -> str:
        from hdgnano.results.summary.result import summarize

        return "\n".join([summarize(self), *map(printable, self.record.verdict.remarks)])

    @property
    def record(self) -> Record:
        """The provenance, typed."""
        return Record.of(self.provenance)

    @property
    def axes(self) -> tuple[Axis, ...]:
        """The varied keys of a parameter sweep."""
        table = self.spectrum or self.guided
        return table.axes if table else ()

    @property
    def title(self) -> str:
        return str(self.origin.document.get("title", "")) if self.origin else ""

    @property
    def tolerance_met(self) -> bool:
        return not self.record.verdict.shortfall

    def case(self) -> Case:
        """The case that gave this result, rebuilt from what the result holds."""
        from hdgnano.case.load import case_from_origin

        if self.origin is None:
            raise ValueError("this result was not made from a case")
        return case_from_origin(self.origin)
