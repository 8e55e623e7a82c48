"""From a case and a resolution to a mesh and its HDG system."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from hdgnano.arrays import Array
from hdgnano.case.model import Case
from hdgnano.errors import InputError, TooLargeError
from hdgnano.geometry.curves import Arc
from hdgnano.geometry.shapes import BACKGROUND, Body
from hdgnano.hdg.condensation import Condensation
from hdgnano.hdg.media import Media
from hdgnano.hdg.observables import Observer, Quantities
from hdgnano.hdg.ports import Emitter, OuterBoundary, Port, SilverMuller
from hdgnano.hdg.space import KEPT_BYTES, Space
from hdgnano.hdg.system import System
from hdgnano.linalg.solvers import choose_solver
from hdgnano.mesh import refine, symmetry
from hdgnano.mesh.generate import Layout, estimate_triangles, lay_out, mesh_layout
from hdgnano.mesh.locate import OUTSIDE, locate
from hdgnano.mesh.mesh import Domain, Mesh
from hdgnano.mesh.sizing import Sizing, Waves
from hdgnano.physics.sources import Dipole, PlaneWave
from hdgnano.studies.resources import usable_memory
from hdgnano.units import wave_number

MOST_UNKNOWNS = 20_000_000
_REMEDY = "Check the units of lengths and frequencies, loosen numerics.tolerance, or coarsen the mesh settings."


@dataclass(frozen=True)
class Resolution:
    """One discretisation of a case.

    `scale` multiplies the sizes of the mesh, and `halvings` then divides each triangle into four.
    Sharp corners get `corner_rings` rings of shrinking triangles, and with `probe_corners` every kink gets
    that many more. The last three switches drop the user's geometry order, drop an inexact boundary, and keep
    the layers where they are for all orders.
    """

    order: int
    scale: float = 1.0
    corner_rings: int = 0
    probe_corners: int = 0
    halvings: int = 0
    exact_geometry: bool = False
    exact_boundary: bool = False
    same_layers: bool = False


def design_order(case: Case) -> int:
    """The order for which the first mesh is sized: higher for a tighter tolerance."""
    return case.numerics.order or int(np.clip(round(1.2 - math.log10(case.tolerance)), 3, 7))


def media_of(case: Case) -> Media:
    return Media(case.materials, case.source.polarization, case.numerics.tau_lambda, case.numerics.tau_eta)


@dataclass(frozen=True)
class MeshRecipe:
    """All that decides a mesh. Cases that share it share the mesh."""

    bodies: tuple[Body, ...]
    sizing: Sizing
    boundary_radius: float | None
    dipole: complex | None
    mirrors: tuple[tuple[complex, int], ...]

    @classmethod
    def of(cls, case: Case, resolution: Resolution) -> "MeshRecipe":
        omega = np.union1d(case.omega, [] if case.fields == "peaks" else case.fields)
        pressure = media_of(case).has_pressure
        waves = tuple(Waves.in_material(material, omega, fluid) for material, fluid in zip(case.materials, pressure))
        fixed = replace(case.mesh, geometry_order=None) if resolution.exact_geometry else case.mesh
        sizing = Sizing(waves, design_order(case), case.tolerance / 10, resolution.scale, fixed, case.probes)
        mirrors = case.source.mirrors() if case.numerics.symmetry and not case.mesh.fixes_sizes else ()
        return cls(case.bodies, sizing, case.boundary.radius, case.dipole_position, mirrors)


@lru_cache(maxsize=4)
def _layout(recipe: MeshRecipe) -> Layout:
    return lay_out(recipe.bodies, recipe.sizing, recipe.boundary_radius, recipe.dipole, recipe.mirrors)


@lru_cache(maxsize=4)
def _plain_domain(recipe: MeshRecipe) -> Domain:
    if file := recipe.sizing.fixed.file:
        from hdgnano.mesh.surround import complete_mesh_file

        return complete_mesh_file(file, recipe.sizing, recipe.boundary_radius, recipe.dipole)
    return mesh_layout(_layout(recipe), recipe.sizing)


@lru_cache(maxsize=4)
def _refined_domain(recipe: MeshRecipe, resolution: Resolution) -> Domain:
    # The layers move with the order, so that comparing two orders also tests what lies below them.
    domain = _plain_domain(recipe)
    sizing = recipe.sizing if resolution.same_layers else recipe.sizing.for_order(resolution.order)
    mesh, kinks = domain.mesh, refine.interface_kinks(domain.mesh)
    if not sizing.fixed.geometry_order:  # then the kinks are the geometry's error, which `exact_geometry` measures
        sharp, probing = np.flatnonzero(kinks > refine.SHARP), resolution.probe_corners
        mesh = refine.grade_towards(mesh, sharp, resolution.corner_rings + max(probing - 1, 0))
        mesh = refine.grade_towards(mesh, np.flatnonzero(kinks > refine.KINK), min(probing, 1))
    holding = locate(domain.mesh, np.array(sizing.probes, dtype=complex))[0]
    probed = domain.mesh.regions[holding[holding != OUTSIDE]]
    for region, waves in enumerate(sizing.waves):
        if waves.longitudinal or sizing.fixed.layers is None:
            own = sizing.for_point_values() if region in probed else sizing
            mesh = refine.add_layers(mesh, region, own.layer_depths(region, domain.reach))
    if domain.mirror:
        mesh = symmetry.solved_half(mesh, domain.mirror)
    for _ in range(resolution.halvings):
        mesh = refine.halve(mesh)
    return replace(domain, mesh=mesh)


@dataclass(frozen=True)
class Size:
    """How large a discretisation is, known or estimated from its triangles per region."""

    triangles: float
    fluid_triangles: float
    order: int

    @property
    def unknowns(self) -> float:
        return 1.5 * (self.triangles + self.fluid_triangles) * (self.order + 1)

    @property
    def _entries(self) -> float:
        """Of all condensed local matrices; a triangle with two fields has four times as many."""
        return (self.triangles + 3 * self.fluid_triangles) * 9 * (self.order + 1) ** 2

    @property
    def bytes(self) -> float:
        """The peak memory of one process that solves it, fitted to the benchmark's runs."""
        local = self._entries * ((self.order + 8) / 6) ** 2
        return 170e6 + min(40 * local, 2 * KEPT_BYTES) + self._entries * (20 + 5.5 * math.log2(self.triangles + 2))

    @property
    def seconds(self) -> float:
        """Of one solve on one core of a 2024 processor, fitted likewise."""
        return 2e-3 + self._entries * (1.2e-8 * (self.order + 1) + 3e-10 * math.sqrt(self.unknowns))

    @property
    def vector_bytes(self) -> float:
        """Of one vector of a reduced basis, with room for the basis to grow."""
        return 2.2 * 8 * self.unknowns * (1 + (self.order + 2) / 3)

    def require_room(self, remedy: str = _REMEDY) -> None:
        if self.unknowns > MOST_UNKNOWNS:
            raise TooLargeError(
                f"the case needs about {self.unknowns:.2g} unknowns, and the limit is {MOST_UNKNOWNS:,}. {remedy}"
            )
        if self.bytes > usable_memory():
            raise TooLargeError(
                f"the case needs about {self.bytes / 1e9:.2g} GB of memory for its {self.unknowns:.2g} unknowns, "
                f"and this job has {usable_memory() / 1e9:.2g} GB. {remedy}"
            )


def estimate_size(case: Case, resolution: Resolution, remedy: str = _REMEDY) -> Size:
    """The size before any meshing of shapes. It also makes the checks that need their layout."""
    recipe = MeshRecipe.of(case, resolution)
    sizing, pressure = recipe.sizing, media_of(case).has_pressure
    try:
        if case.mesh.file:
            counts = np.bincount(_plain_domain(recipe).mesh.regions, minlength=len(pressure))
        else:
            counts = estimate_triangles(_layout(recipe), sizing)
        counts = counts * 4**resolution.halvings
        size = Size(float(counts.sum()), float(counts[pressure].sum()), resolution.order)
        size.require_room(remedy)
    except InputError as error:
        raise error.within(case.origin.name) from None
    return size


class Discretization:
    """A case on one mesh at one order. Its costly parts are built on first use."""

    def __init__(self, case: Case, resolution: Resolution) -> None:
        estimate_size(case, resolution)
        self.case, self.resolution = case, resolution
        # The two waves of a nonlocal metal cancel as 1/ε. The floor grows with the order, as rounding does,
        # so comparing two orders also shows what it costs.
        self.media = replace(media_of(case), least_fluid_permittivity=3e-8 * 2**resolution.order)
        self.domain = _refined_domain(MeshRecipe.of(case, resolution), resolution)
        fluid = np.array(self.media.has_pressure)[self.domain.mesh.regions]
        self.size = Size(len(fluid), int(fluid.sum()), resolution.order)
        self.size.require_room()

    @property
    def unknowns(self) -> int:
        """Of the skeleton: λ on every edge, and η on those of nonlocal metals."""
        fluid_edges = np.array(self.media.has_pressure)[self.domain.mesh.edge_regions].any(axis=1)
        return int(fluid_edges.size + fluid_edges.sum()) * (self.resolution.order + 1)

    @cached_property
    def whole_mesh(self) -> Mesh:
        """With the half that a mirror spares."""
        return symmetry.unfolded(self.domain.mesh, self.domain.mirror) if self.domain.mirror else self.domain.mesh

    def account(self) -> dict[str, Any]:
        """Its size, for the provenance."""
        return {
            "order": self.resolution.order,
            "triangles": len(self.domain.mesh),
            "unknowns": self.unknowns,
            "boundary_radius": self.domain.outer.a,
            "mirrored": self.domain.mirror is not None,
        }

    @cached_property
    def system(self) -> System:
        space = Space(self.domain.mesh, self.resolution.order, self.media.has_pressure, self.domain.mirror)
        return System(space, self.media, self._ports())

    @cached_property
    def observer(self) -> Observer:
        return Observer(self.system, self.case.source, np.array(self.case.probes, dtype=complex))

    @cached_property
    def condensation(self) -> Condensation:
        return Condensation(self.system, choose_solver(self.case.numerics.solver))

    def solve(self, omega: float) -> tuple[Array, Quantities]:
        """The solution at one frequency as a column, and what is observed of it."""
        weights = self.system.weights(np.array([omega]))
        self.condensation.factorize(weights)
        vector = self.condensation.solve(self.system.load(weights))
        return vector, self.observer.quantities(weights, self.observer.read(weights, vector))

    def release(self) -> None:
        """Free the memory of the operators and factors."""
        for name in ("system", "observer", "condensation"):
            self.__dict__.pop(name, None)

    def _ports(self) -> list[Port]:
        case, domain, source = self.case, self.domain, self.case.source
        exact = case.boundary.type == "dtn" or self.resolution.exact_boundary
        x = float(self.media.index(BACKGROUND, case.omega[:1])[0]) * wave_number(self._highest_omega) * domain.outer.a
        highest = self._highest_mode(domain.outer, domain.reach / domain.outer.a, x)
        wave = source if isinstance(source, PlaneWave) else None
        ports: list[Port] = [
            (OuterBoundary if exact else SilverMuller)(domain.outer, BACKGROUND, highest, self.media, wave)
        ]
        if domain.emitter and isinstance(source, Dipole):
            nearest = abs(domain.mesh.corners - source.position).min(axis=1).argmin()
            region = int(domain.mesh.regions[nearest])
            ports.append(
                Emitter(domain.emitter, region, self._highest_mode(domain.emitter, 0.4, 1), self.media, source)
            )
        return ports

    @property
    def _highest_omega(self) -> float:
        return float(np.max([self.case.omega.max(), *(() if self.case.fields == "peaks" else self.case.fields)]))

    def _highest_mode(self, circle: Arc, decay: float, x: float) -> int:
        """Mode n falls by decayⁿ from the scatterer to the circle, and again on its way back.

        The count grows with the order, so that comparing two orders tests it too.
        """
        order, mesh = self.resolution.order, self.domain.mesh
        gained = max(order - design_order(self.case), 0) + 1.4 * (order + 1) * self.resolution.halvings
        digits = max(math.log(self.case.tolerance / 100) - gained, math.log(1e-14))
        evanescent = digits / math.log(decay) / (1.5 if self.case.probes else 2)
        edges = (abs(abs(mesh.vertices[mesh.edges[mesh.on_boundary, 0]] - circle.center) / circle.a - 1) < 1e-4).sum()
        travelling = x + (3 - digits / 6) * x ** (1 / 3)
        carried = int(edges) * (order + 1) // (1 if self.domain.mirror else 2)  # by the traces on the circle
        return max(2, min(math.ceil(max(travelling, x + evanescent)), carried))


def first_resolution(case: Case) -> Resolution:
    # Pressure waves and near fields take about one order more than the sizes allow for.
    is_demanding = any(media_of(case).has_pressure) or bool(case.probes) or isinstance(case.source, Dipole)
    resolution = Resolution(case.numerics.order or design_order(case) + is_demanding)
    is_prescribed = case.mesh.fixes_sizes and not case.mesh.file
    if is_prescribed or largest_kink(case, resolution) <= refine.SHARP:
        return resolution
    return replace(resolution, corner_rings=max(1, round(-math.log10(case.tolerance)) - 1))


def with_probed_corners(case: Case, resolution: Resolution) -> Resolution:
    """The resolution for a check: an order alone gains too little at a corner to show the error there."""
    return replace(resolution, probe_corners=3 if largest_kink(case, resolution) > refine.KINK else 0)


def largest_kink(case: Case, resolution: Resolution) -> float:
    """The sharpest turn of any surface, in radians."""
    estimate_size(case, resolution)
    return float(refine.interface_kinks(_plain_domain(MeshRecipe.of(case, resolution)).mesh).max())
