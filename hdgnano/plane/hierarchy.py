"""The discretisations of wires and of bodies of revolution."""

import math
from dataclasses import replace

import numpy as np

from hdgnano.arrays import Array
from hdgnano.discretization.hierarchy import Bound, Hierarchy, LocalRefinements
from hdgnano.discretization.problem import media_of
from hdgnano.discretization.resolution import Resolution, design_order
from hdgnano.discretization.singularities import Singularities
from hdgnano.errors import ComputationError
from hdgnano.geometry.kinds import ALONG_WIRES
from hdgnano.physics.sources import PlaneWave
from hdgnano.plane.diagnosis.blind_spots import unabsorbed_waves, unresolved_plasmons
from hdgnano.plane.diagnosis.singularities import find_singularities
from hdgnano.plane.discretization.cost import TriangleCost
from hdgnano.plane.discretization.discretization import PlaneDiscretization
from hdgnano.plane.discretization.local_refinement import local_refinements
from hdgnano.plane.discretization.meshing import domain_of, estimate_cost, kinks_at, light_spans, sizing_of
from hdgnano.plane.discretization.outlines import may_thin
from hdgnano.plane.discretization.output_size import require_output_room
from hdgnano.plane.mesh.refinement.refine import KINK, SHARP

_CHECK_RINGS = 3
_FEW_TRACES = 300  # triangles times the traces on an edge: with no more, solving is cheaper than improving the mesh
_SMALL_SPAN = 0.3  # of what the light allows; something else has set the size of such a triangle
_COARSENING = 2.0
_MANY_TRIANGLES = 2000  # from here on, each factor of 4 in their number makes up for one order
_LOWEST_ORDER = 2
_MOST_LAYER_GROWTH = 1.3  # a lower order needs more boundary layers, and with too many it saves nothing


class PlaneHierarchy(Hierarchy):
    def at(self, resolution: Resolution) -> PlaneDiscretization:
        return PlaneDiscretization(self.case, resolution)

    def estimate_cost(self, resolution: Resolution) -> TriangleCost:
        return estimate_cost(self.case, resolution)

    def require_output_room(self, frequencies: int) -> None:
        require_output_room(self.case, frequencies)

    def a_priori(self, keeps_outlines: bool = False) -> Resolution:
        case = self.case
        # Pressure waves and near fields take about one order more than the sizes allow for.
        is_demanding = any(media_of(case).has_pressure) or bool(case.probes) or not isinstance(case.source, PlaneWave)
        is_demanding &= not case.is_axial_integral or bool(case.probes)  # each q holds a small share of the error
        resolution = Resolution(case.numerics.order or design_order(case) + is_demanding)
        if not keeps_outlines and may_thin(case):
            resolution = replace(resolution, arc_halvings=0)
        is_prescribed = case.mesh.fixes_sizes and not case.mesh.file
        if is_prescribed or not self.has_kinks(resolution, sharp=True):
            return resolution
        return replace(resolution, corner_rings=max(1, round(-math.log10(case.tolerance)) - 1))

    def initial(self) -> Resolution:
        """Light must be resolved from the start: two resolutions that both miss a resonance would agree."""
        case, first = self.case, self.a_priori()
        if not (case.may_divide and isinstance(case.source, PlaneWave)) or case.numerics.order:
            return first
        if case.geometry == ALONG_WIRES:  # a coarse mesh seldom does for the field along curved edges
            return first if case.layers else replace(first, order=design_order(case))
        is_small = self._triangles(first) * case.geometry.traces <= _FEW_TRACES
        if is_small or np.median(light_spans(case, first)) > _SMALL_SPAN:
            return first
        order = first.order if case.layers else design_order(case)  # only the order refines a PML
        coarse = replace(first, order=order, coarsening=1.0 if case.mesh.file else _COARSENING)
        try:
            triangles = self._triangles(coarse)
        except ComputationError:
            return first
        if any(map(sizing_of(case, coarse).has_bulk_plasmons, range(len(case.materials)))):
            return coarse
        spare_orders = math.ceil(math.log(max(triangles / _MANY_TRIANGLES, 1), 4))
        lowered = replace(coarse, order=max(order - spare_orders, _LOWEST_ORDER))
        return lowered if self._triangles(lowered) < _MOST_LAYER_GROWTH * triangles else coarse

    def with_check_rings(self, resolution: Resolution) -> Resolution:
        """An order also gains little in the boundary layers of bulk plasmons, so these get a corner's wider margin."""
        is_slow = any(waves.in_boundary_layer for waves in sizing_of(self.case, resolution).waves)
        is_slow = is_slow or self.has_kinks(resolution, sharp=False)
        return replace(resolution, check_rings=_CHECK_RINGS if is_slow else 0)

    def local_refinements(self, resolution: Resolution, errors: Array, goal: float) -> LocalRefinements:
        return local_refinements(self.case, resolution, errors, goal)

    def has_kinks(self, resolution: Resolution, sharp: bool) -> bool:
        self.estimate_cost(resolution)  # it refuses a case that is too large to mesh
        return bool(kinks_at(self.case, replace(resolution, pml_steps=0)).max() > (SHARP if sharp else KINK))

    def singularities(self, omega: Array) -> Singularities:
        return find_singularities(self.case, omega)

    def unresolved_waves(self, check: Resolution, omega: Array) -> Bound:
        return unresolved_plasmons(self.case, check, omega)

    def unabsorbed_waves(self, omega: Array) -> Bound:
        return unabsorbed_waves(self.case, omega)

    def _triangles(self, resolution: Resolution) -> int:
        return len(domain_of(self.case, resolution).mesh)
