"""The keys of a case to a `Case`, with every check that needs no mesh."""

import math
from dataclasses import replace

import numpy as np

from hdgnano.case.expressions.parameters import evaluated
from hdgnano.case.keys import schema
from hdgnano.case.model import Boundary, Case, GuidedWindow, ModeSearch, Numerics, Origin
from hdgnano.case.resolve.ensemble import resolve_ensemble
from hdgnano.case.resolve.faint_loss import with_clear_media
from hdgnano.case.resolve.frequencies import Spectral
from hdgnano.case.resolve.materials import Fetch, for_range
from hdgnano.case.resolve.output import check_surface_distance, region_names
from hdgnano.case.resolve.own_frame import in_own_frame
from hdgnano.case.resolve.problems import Problems, unknown_key
from hdgnano.case.resolve.regions import Regions
from hdgnano.case.resolve.scene import Scene, resolve_scene
from hdgnano.case.resolve.source import located, resolve_source, varies_along_wires
from hdgnano.geometry.kinds import ALONG_WIRES, Geometry
from hdgnano.geometry.shapes import check_clearance, enclosing_circle
from hdgnano.regions import BACKGROUND


def resolve(origin: Origin, fetch: Fetch) -> Case:
    """Each section is checked by itself, so that an error in one does not hide those in the others."""
    problems = Problems()
    document = evaluated(origin.document, problems)
    problems.raise_any(origin.name)  # every key that lacks its value would complain again
    for key in document:
        if key in document.get("parameters", {}) and key not in schema.CaseKeys.model_fields:
            problems.add(key, f"is a parameter. To set or vary it, write parameters.{key}.")
        elif key not in schema.CaseKeys.model_fields:
            problems.add(key, unknown_key(key, schema.CaseKeys))
    if not isinstance(document.get("title", ""), str):
        problems.add("title", "needs text in quotes.")

    regions = Regions(document, fetch, problems)
    source_keys = problems.validated(schema.SourceKeys, document.get("source", {}), "source")
    numerics = problems.validated(schema.NumericsKeys, document.get("numerics", {}), "numerics")
    scene = resolve_scene(document, regions, source_keys, numerics, fetch, problems)
    boundary = problems.validated(schema.BoundaryKeys, document.get("boundary", {}), "boundary")
    output = problems.validated(schema.OutputKeys, document.get("output", {}), "output")
    modes = problems.validated(schema.ModeKeys, document.get("modes", {}), "modes")

    guided = problems.validated(schema.GuidedKeys, document["guided"], "guided") if "guided" in document else None
    spectral = Spectral(regions, problems)
    omega = spectral.sweep(document.get("frequencies"))
    fields = spectral.listed("output.fields", output.fields) if output and output.fields != "peaks" else np.zeros(0)
    near = spectral.listed("modes.near", [modes.near] if modes and modes.near else [])
    asked = np.concatenate([omega, fields])
    scene = replace(scene, materials=tuple(used and for_range(used, asked, problems) for used in scene.materials))
    scene = with_clear_media(scene, source_keys, asked, problems)
    source = resolve_source(source_keys, scene, problems) if source_keys else None
    if varies_along_wires(source, scene):
        scene = replace(scene, geometry=ALONG_WIRES)
    if numerics:
        _check_numerics(numerics, scene, problems)
    if boundary:
        _check_boundary(boundary, scene, problems)
    if output and output.aperture:
        _check_aperture(output.aperture, source_keys, scene, problems)
    if output and output.surface_distance is not None:
        check_surface_distance(output.surface_distance, source_keys, scene, problems)
    probes = _probes(output.probes, source_keys, scene, problems) if output else []
    ensemble = resolve_ensemble(origin.document, problems)

    problems.raise_any(origin.name)
    assert source and numerics and boundary and output and modes and scene.geometry
    case = Case(
        materials=tuple(filter(None, scene.materials)),
        bodies=scene.bodies,
        source=source,
        frequencies=tuple(omega.tolist()),
        numerics=_numerics(numerics, scene.geometry),
        mesh=scene.mesh,
        boundary=Boundary(**dict(boundary)),
        fields="peaks" if output.fields == "peaks" else tuple(fields.tolist()),
        probes=tuple(point for point, _ in probes),
        modes=replace(ModeSearch(**dict(modes)), near=float(near[0]) if len(near) else None),
        guided=GuidedWindow(**dict(guided)) if guided else None,
        geometry=scene.geometry,
        solids=scene.solids,
        probe_azimuths=tuple(azimuth for _, azimuth in probes),
        layers=scene.layers,
        period=scene.period,
        lattice=scene.lattice,
        aperture=output.aperture,
        surface_distance=output.surface_distance,
        peak_quantity=output.peaks,
        ensemble=ensemble,
        region_names=region_names(document, regions, scene),
        title=document.get("title", ""),
        warnings=tuple(f"{origin.name}: {warning}" for warning in dict.fromkeys(problems.warnings)),
        origin=origin,
    )
    return in_own_frame(case, scene.frame) if case.geometry.axis else case


def _numerics(keys: schema.NumericsKeys, geometry: Geometry) -> Numerics:
    given = {key: value for key, value in keys if key != "geometry"}
    return replace(Numerics(**given), tau_lambda=keys.tau_lambda or geometry.default_tau_lambda)


def _check_numerics(keys: schema.NumericsKeys, scene: Scene, problems: Problems) -> None:
    if scene.geometry is None:
        return
    if keys.geometry not in ("auto", scene.geometry.name) and scene.has_scatterer:
        why = "mesh.file holds no tetrahedra" if scene.mesh.file else "these shapes are wires"
        problems.add("numerics.geometry", f'"solid" serves particles and solids, and {why}. Remove the key.')
    if keys.order and keys.order > (highest := scene.geometry.highest_order):
        problems.add(
            "numerics.order",
            f"is at most {highest} on tetrahedra, not {keys.order}. Use less, or remove the key and give a tolerance.",
        )


def _check_boundary(keys: schema.BoundaryKeys, scene: Scene, problems: Problems) -> None:
    is_flat = scene.has_layers or scene.has_lattice
    if keys.type == "silver_muller" and (is_flat or scene.refuses(keys.type)):
        problems.add(
            "boundary.type",
            '"silver_muller" serves only wires without layers or a lattice, and no tilt, point dipole or electron. '
            "Remove the key.",
        )
    solid = [body.samples() for body in scene.bodies if body.region != BACKGROUND]
    if keys.radius and is_flat:
        problems.add("boundary.radius", "is chosen by the run where there are layers or a lattice. Remove the key.")
    elif keys.radius and solid and len(solid) == len(scene.bodies):
        with problems.about("boundary.radius"):
            check_clearance(enclosing_circle(np.concatenate(solid)), keys.radius)


def _check_aperture(aperture: float, source: schema.SourceKeys | None, scene: Scene, problems: Problems) -> None:
    background = scene.materials[BACKGROUND]
    if scene.has_lattice or not (scene.has_scatterer or (source and source.type == "dipole")):
        problems.add(
            "output.aperture",
            "collects what single shapes on layers scatter. Lattices and bare layers give their reflectance instead. "
            "Remove the key.",
        )
    elif not scene.has_layers:
        problems.add(
            "output.aperture",
            'needs [[layers]]. Remove the key, or for free shapes add a layer of material = "background".',
        )
    elif background and aperture > (index := math.sqrt(abs(background.permittivity))) * (1 + 1e-12):
        problems.add(
            "output.aperture",
            f"{aperture:g} is above the background's index of {index:.6g}, which collects all that goes up. "
            "Use at most that, or give [background] the index of the immersion medium.",
        )


def _probes(
    places: list[tuple[float, ...]], source: schema.SourceKeys | None, scene: Scene, problems: Problems
) -> list[tuple[complex, float]]:
    """The point in the drawing plane and the azimuth of each probe."""
    dipole = source.position if source and source.type == "dipole" else None
    if dipole and not scene.is_in_space:
        dipole = dipole[:2]
    if dipole and any(len(place) == len(dipole) and math.dist(place, dipole) < 1e-6 for place in places):
        problems.add("output.probes", "one lies on the dipole, where the field is infinite. Move it.")
    impact = source.impact if source and source.type == "electron" else None
    across = 2 if scene.is_in_space else 1  # of a probe's coordinates
    if impact is not None and any(math.dist(place[:across], (impact, 0)[:across]) < 1e-6 for place in places):
        problems.add("output.probes", "one lies on the electron's path, where the field is infinite. Move it.")
    probes = [located(place, f"output.probes.{index}", scene, problems) for index, place in enumerate(places)]
    return [probe for probe in probes if probe]
