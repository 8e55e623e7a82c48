"""How far the mesh of a metasurface reaches above and below its solids, and how many Rayleigh waves then end it."""

import math
from dataclasses import replace

import numpy as np

from hdgnano.arrays import Array
from hdgnano.case.model import Case
from hdgnano.light.exterior import slabs_of
from hdgnano.physics.materials import decaying_root
from hdgnano.physics.sources import PlaneWave
from hdgnano.regions import BACKGROUND
from hdgnano.solid.mesh.generation.cell import CellLayout, survey_cell

_CLEARANCE = 0.45  # of the cell's radius. Nearer saves tetrahedra, and farther saves Rayleigh waves
_SKIN_DEPTHS = 3.0  # deeper into a metal no wave is left
_LEFT_OUT = 0.1  # of the tolerance at order 3, for the waves that a port lacks
_DECAY_PER_ORDER = 0.7  # so that comparing two orders tests that too
_WIDTHS = 1.05 ** np.arange(300)


def travel_of(source: PlaneWave) -> Array:
    """The level unit vector in the plane of incidence."""
    return np.array([math.cos(source.azimuth), math.sin(source.azimuth), 0.0])


def cell_layout(case: Case, omega: Array) -> CellLayout:
    """With the heights of the two ports, and of the faces between them."""
    source = case.source
    assert case.lattice and isinstance(source, PlaneWave)
    x, y, _ = (travel_of(source) * (abs(math.cos(source.angle)) > 1e-12)).tolist()
    layout = survey_cell(case.solids, case.lattice, (x, y) if case.numerics.symmetry else None)
    k = case.materials[BACKGROUND].transverse_wave_number(omega).real.max()
    step = min(_CLEARANCE * layout.cell.radius, math.pi / 2 / k)
    top, bottom = (_level(case, omega, *pair) for pair in zip(layout.cell.heights, (step, -step)))
    heights = top, *(layer.top for layer in case.layers if bottom < layer.top < top), bottom
    return replace(layout, cell=replace(layout.cell, heights=heights))


def _level(case: Case, omega: Array, start: float, step: float) -> float:
    """A height about one step beyond `start`, clear of the faces, and where no longitudinal wave comes back."""
    slabs = slabs_of(case.layers)[:: 1 if step < 0 else -1]
    for slab in slabs:
        material, (near, far) = case.materials[slab.region], (slab.top, slab.bottom)[:: 1 if step < 0 else -1]
        reach = min(abs(step), _SKIN_DEPTHS / max(material.transverse_wave_number(omega).imag.min(), 1e-30))
        entry = near if (near - start) * step > 0 else start
        wanted = min(start + step, entry + math.copysign(reach, step), key=lambda height: abs(height - start))
        if slab is slabs[-1] or ((far - wanted) * step > 0 and not material.is_nonlocal):
            clearance = min(reach, abs(far - entry)) / 2
            return float(np.clip(wanted, slab.bottom + clearance, slab.top - clearance))
    raise AssertionError("the outermost slab ends the search")


def widest_waves(case: Case, omega: Array, order: int, port: float, solids: float) -> Array:
    """(frequency,): the level wave number beyond which waves die on their way from the solids to a port and back.

    They need not come all the way back to reach a probe, or the rim of a map.
    """
    seen = [*case.probe_points[:, 2], *([port] if case.fields else [])]
    seen += [solids + math.copysign(case.surface_distance, port - solids)] if case.surface_distance else []
    back = min([solids, *seen], key=lambda height: abs(height - port))
    widths = _WIDTHS * 1e-4 / abs(port - solids)
    decay = np.zeros((len(omega), len(widths)))
    for slab in slabs_of(case.layers):
        way = np.ptp(np.clip([[solids, port], [back, port]], slab.bottom, slab.top), axis=1).sum()
        k = case.materials[slab.region].transverse_wave_number(omega)
        decay += way * decaying_root(k[:, None] ** 2 - widths**2).imag
    needed = _DECAY_PER_ORDER * (order - 3) - math.log(_LEFT_OUT * case.tolerance)
    return np.asarray(widths[(decay < needed).sum(axis=1).clip(max=len(widths) - 1)])
