"""The mesh of a case at a resolution: how far it reaches, its sizes, its refinements and its PML."""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from hdgnano.arrays import Array, spread
from hdgnano.case.model import Case, MeshFile
from hdgnano.discretization.resolution import Resolution
from hdgnano.errors import HdgnanoError, InputError
from hdgnano.machine import ranks
from hdgnano.physics.materials import Material
from hdgnano.physics.sources import Electron, PointDipole
from hdgnano.regions import BACKGROUND
from hdgnano.solid.cost import most_tetrahedra
from hdgnano.solid.elements.contour import sides_around
from hdgnano.solid.mesh import simplex
from hdgnano.solid.mesh.bisection import bisected
from hdgnano.solid.mesh.domain import Domain
from hdgnano.solid.mesh.files.msh_file import read_tetrahedra
from hdgnano.solid.mesh.files.surround import surrounded
from hdgnano.solid.mesh.generation.generate import generate
from hdgnano.solid.mesh.generation.layout import Layout, survey
from hdgnano.solid.mesh.grading import graded
from hdgnano.solid.mesh.mirrors import Mirrors
from hdgnano.solid.mesh.plan import Ball, Capsule, Cell, Enclosure, Sizing
from hdgnano.solid.mesh.pml import stretches, with_pml
from hdgnano.solid.metasurface.extent import cell_layout
from hdgnano.solid.near_sources import divided_near, source_spots
from hdgnano.solid.problems.light import dipole_point, shape_regions
from hdgnano.units import wave_number

_CLEARANCE = 1.45  # the enclosure's radius over that of what it holds
_LEAST_CLEARANCE = 1.05
_CURVATURE, _GAP, _SHARP, _OUTER, _GRADING = 0.85, 0.7, 0.15, 0.7, 0.8  # as in `Sizing`
_WAVE_PHASE, _SKIN_DEPTHS = 2.2, 2.5  # that one tetrahedron may span
_IN_CELL, _IN_FILM = 1.0, 0.4  # of the radius of a cell: the largest size, and the least that a metal layer asks for
_PML_SHARE = 0.05  # of the tolerance, for what the end of the mesh reflects
_DECAY_PER_STEP = 0.4
_OPAQUE_RADII = 5  # a substrate in which light dies within this depth just ends
_SAMPLED = 100  # frequencies


def domain_of(case: Case, resolution: Resolution) -> Domain:
    domain = real_domain(case, resolution)
    if not isinstance(capsule := domain.enclosure, Capsule):
        return domain
    omega = _sampled(case)
    k = np.array([material.transverse_wave_number(omega) for material in _far_media(case)])
    longest = float((k.real + k.imag).min())
    decay = math.log(1 / (_PML_SHARE * case.tolerance)) / 2 + _DECAY_PER_STEP * resolution.pml_steps
    has_metal = any((case.materials[layer.region].total_permittivity(omega).real < 0).any() for layer in case.layers)
    steps = stretches(capsule.radius, longest, float(k.real.max()), decay, has_metal)
    return replace(domain, mesh=with_pml(domain.mesh, capsule, domain.open_sides, steps))


def real_domain(case: Case, resolution: Resolution) -> Domain:
    """Without the PML."""
    try:
        return _real_domain(case, resolution.scale, resolution.halvings, resolution.divided)
    except HdgnanoError as error:
        if isinstance(error, InputError):
            raise error.within(case.origin.name) from None
        raise type(error)(f"{case.origin.name}: {error}") from None


@lru_cache(maxsize=8)
def _real_domain(case: Case, scale: float, halvings: int, divided: tuple[tuple[tuple[int, int], ...], ...]) -> Domain:
    if divided:
        coarser = _real_domain(case, scale, halvings, divided[:-1])
        return replace(coarser, mesh=bisected(coarser.mesh, np.array(divided[-1])))
    if halvings:
        coarser = _real_domain(case, scale, halvings - 1, ())
        return replace(coarser, mesh=bisected(coarser.mesh, coarser.mesh.tetrahedra[:, simplex.EDGES].reshape(-1, 2)))
    file, most = case.mesh.file, most_tetrahedra()
    return ranks.from_first(lambda: _of_file(case, file) if file else _of_solids(case, scale, most))


def _of_solids(case: Case, scale: float, most: float) -> Domain:
    enclosure: Enclosure
    if case.lattice:
        repeated = cell_layout(case, _sampled(case))
        solids, mirrors, enclosure = repeated.copies, repeated.mirrors, repeated.cell
    else:
        layout = survey(case.solids, case.layers, case.numerics.symmetry)
        solids, mirrors, enclosure = case.solids, layout.mirrors, _enclosure(case, layout)
    sizing = _sizing(case, scale, enclosure)
    metals = frozenset(region for region, material in enumerate(case.materials) if material.is_metal)

    def meshed(sizing: Sizing) -> Domain:
        return Domain(
            generate(solids, case.layers, mirrors, enclosure, sizing, metals, most),
            mirrors,
            enclosure,
        )

    domain = meshed(sizing)
    _require_supported(case, domain)
    if len(spots := source_spots(case, domain, scale)):
        domain = meshed(replace(sizing, spots=tuple(map(tuple, spots.tolist()))))
    return replace(domain, mesh=graded(domain))


def _of_file(case: Case, file: MeshFile) -> Domain:
    given = read_tetrahedra(file)
    layout = Layout(Mirrors(), given.nodes.reshape(-1, 3))
    enclosure = _enclosure(case, layout)
    domain = Domain(surrounded(given, case.layers, enclosure, _sizing(case, 1.0, enclosure)), layout.mirrors, enclosure)
    _require_supported(case, domain)
    spots = source_spots(case, domain, 1.0)
    if not case.may_shrink:
        return domain
    return replace(domain, mesh=graded(replace(domain, mesh=divided_near(domain.mesh, spots))))


def _require_supported(case: Case, domain: Domain) -> None:
    """The bare layers' field enters on the solids' outline, which therefore cannot cross a layer's charge."""
    mesh, is_shape = domain.mesh, shape_regions(case)
    if not is_shape[mesh.regions].any():
        raise InputError("shapes: nothing is left of them but background. Give one a material, or reorder them.")
    touched = mesh.regions[sides_around(mesh, ~is_shape[mesh.regions]) // 4]
    for number, layer in enumerate(() if case.lattice else case.layers):  # a lattice has the total field
        if layer.region in touched and ((metal := case.materials[layer.region]).is_nonlocal or metal.surface):
            raise InputError(
                f'layers.{number}.material: a solid touches or cuts this layer of "{metal.name}", and on tetrahedra '
                f'that is supported only for model = "local", not "{metal.model}". Put a gap or a spacer layer between '
                "them, or give the layer a local material of its own."
            )


def _sampled(case: Case) -> Array:
    omega = np.union1d(case.omega, [] if isinstance(case.fields, str) else case.fields)
    return omega[spread(len(omega), _SAMPLED)]


def _far_media(case: Case) -> list[Material]:
    return [case.materials[region] for region in (BACKGROUND, *(layer.region for layer in case.layers[-1:]))]


def _enclosure(case: Case, layout: Layout) -> Ball | Capsule:
    """Beyond a ball the field is known, but a capsule must hold the dipole and the probes too."""
    mirrors, points = layout.mirrors, layout.points
    if case.layers:
        others = [*case.probe_points, *([dipole_point(case.source)] if isinstance(case.source, PointDipole) else [])]
        points = np.vstack([points, *mirrors.images(np.reshape(others, (-1, 3)))])
    local = mirrors.local(points)
    middle = np.where(np.isin(range(3), mirrors.planes), 0, (local.min(axis=0) + local.max(axis=0)) / 2)
    x, y, z = (middle @ mirrors.axes + mirrors.origin).tolist()
    margin = case.surface_distance or 0
    if not case.layers:
        reach = float(np.linalg.norm(points - (x, y, z), axis=1).max()) + margin
        if (radius := case.boundary.radius) and radius < _LEAST_CLEARANCE * reach:
            raise InputError(
                f"boundary.radius: {radius:g} nm cuts or touches the solids, which reach {reach:.4g} nm from their "
                f"middle. Use more than {_LEAST_CLEARANCE * reach:.4g} nm, or remove the key to have it chosen."
            )
        return Ball((x, y, z), radius or _CLEARANCE * reach)
    heights = [layer.top for layer in case.layers]
    on_axis = np.column_stack([np.tile((x, y), (len(points), 1)), points[:, 2].clip(heights[-1], 0)])
    radius = _CLEARANCE * (float(np.linalg.norm(points - on_axis, axis=1).max()) + margin)
    k = case.materials[case.layers[-1].region].transverse_wave_number(_sampled(case))
    depth = math.log(1 / (_PML_SHARE * case.tolerance)) / (2 * max(k.imag.min(), 1e-300))
    is_cut_off, deepest = depth < _OPAQUE_RADII * radius, min(heights[-1], points[:, 2].min())
    if is_cut_off or (k.imag > k.real).any():  # the PML must resolve the skin of a metal
        skin = _SKIN_DEPTHS / 2 / k.imag.max()
        heights += [heights[-1] - skin] if not is_cut_off or 2 * skin < depth + heights[-1] - deepest else []
        heights += [deepest - depth] if is_cut_off else []
    return Capsule((x, y), radius, tuple(map(float, heights)), bool(is_cut_off))


def _sizing(case: Case, scale: float, enclosure: Enclosure) -> Sizing:
    omega, is_shape = _sampled(case), shape_regions(case)
    k = np.array([material.transverse_wave_number(omega) for material in case.materials])
    # Only near its faces does a layer's metal need small sizes, and the capsule's rings see to that.
    largest = 1 / np.maximum(k.real / _WAVE_PHASE, is_shape[:, None] * k.imag / _SKIN_DEPTHS).max(axis=1).clip(1e-9)
    if isinstance(enclosure, Cell):  # the field changes over a period, however long the light is
        skins = np.maximum(_SKIN_DEPTHS / k.imag.max(axis=1).clip(1e-9), _IN_FILM * enclosure.radius)
        largest = np.minimum(np.minimum(largest, skins), _IN_CELL * enclosure.radius)
    surface = case.mesh.surface_size or math.inf
    if isinstance(case.source, Electron):
        surface = min(surface, scale * _WAVE_PHASE * case.source.speed / wave_number(omega[-1]))
    return Sizing(
        curvature=_CURVATURE * scale,
        gap=_GAP * scale,
        sharp=_SHARP * scale,
        outer=_OUTER * min(scale, 1),
        grading=_GRADING * min(scale, 1),
        largest=tuple(np.minimum(scale * largest, case.mesh.size or math.inf).tolist()),
        surface=surface,
    )
