"""What the light of a case falls on: shapes or a mesh file, layers, and a lattice."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hdgnano.arrays import Array
from hdgnano.case.keys import schema
from hdgnano.case.keys.shapes import PARTICLE_SHAPES, WIRE_SHAPES
from hdgnano.case.keys.solids import SOLID_SHAPES
from hdgnano.case.keys.values import MOST_LAYERS, MOST_SHAPES, MOST_SIDES
from hdgnano.case.model import MeshFile, MeshSettings
from hdgnano.case.resolve.contacts import settled, warn_of_hidden, with_fillets
from hdgnano.case.resolve.lattice import resolve_lattice
from hdgnano.case.resolve.materials import Fetch
from hdgnano.case.resolve.method import as_particles, refuse_on_tetrahedra
from hdgnano.case.resolve.msh_dimension import holds_volumes
from hdgnano.case.resolve.own_frame import own_place
from hdgnano.case.resolve.problems import Problems
from hdgnano.case.resolve.regions import Regions
from hdgnano.case.resolve.shapes import Shape, resolve_shape, shape_type
from hdgnano.geometry.covering import hidden_solids
from hdgnano.geometry.frame import WORLD, Frame
from hdgnano.geometry.kinds import PARTICLES, SOLIDS, WIRES, Geometry
from hdgnano.geometry.lattice import Lattice
from hdgnano.geometry.shapes import Body
from hdgnano.geometry.solids import Solid
from hdgnano.physics.materials import Material
from hdgnano.regions import BACKGROUND, Layer

LARGEST_MESH_FILE = 500_000_000  # bytes


@dataclass(frozen=True)
class Scene:
    """`geometry` is None where errors leave it open. The `has_` fields say what was asked for, even with errors.

    `is_drawn` tells that the bodies and layers are all there is: there is no mesh file, no solid and no error.
    """

    materials: tuple[Material | None, ...]
    bodies: tuple[Body, ...]
    solids: tuple[Solid, ...]
    frame: Frame  # of the bodies
    mesh: MeshSettings
    layers: tuple[Layer, ...]
    period: float | None
    lattice: Lattice | None
    geometry: Geometry | None
    has_scatterer: bool
    has_layers: bool
    has_lattice: bool
    is_drawn: bool

    def refuses(self, value: str) -> bool:
        """Whether the geometry is known not to support this value of a key."""
        return self.geometry is not None and value not in self.geometry.supports

    @property
    def is_in_space(self) -> bool:
        """Whether its points are known to have three coordinates."""
        return self.geometry is not None and len(self.geometry.coordinates) == 3

    def own_place(self, point: tuple[float, ...]) -> complex:
        """Where a point of the world lies among the bodies."""
        return own_place(self.frame, point)[0] if self.is_in_space and len(point) == 3 else complex(*point[:2])

    def regions_at(self, points: Array) -> Array:
        regions = np.full(np.shape(points), BACKGROUND)
        for layer in self.layers:
            regions[points.imag < layer.top] = layer.region
        for body in self.bodies:
            regions[body.contains(points)] = body.region
        return regions


def resolve_scene(
    document: Mapping[str, Any],
    regions: Regions,
    source: schema.SourceKeys | None,
    numerics: schema.NumericsKeys | None,
    fetch: Fetch,
    problems: Problems,
) -> Scene:
    errors_before = len(problems.errors)
    shape_tables = _tables(document, "shapes", MOST_SHAPES, problems)
    has_file = isinstance(document.get("mesh"), dict) and "file" in document["mesh"]
    has_shapes, has_layers = document.get("shapes", []) != [], document.get("layers", []) != []
    if has_file and has_shapes:
        problems.add("shapes", "cannot be combined with mesh.file. Keep one of the two.")
    if not (has_file or has_shapes or has_layers):
        problems.add("shapes", 'there are none. Add [[shapes]] with type = "circle", a radius and a material.')

    bodies, solids, fillets = _shapes(shape_tables, regions, has_layers, fetch, problems)
    mesh_keys = problems.validated(schema.MeshKeys, document.get("mesh", {}), "mesh")
    mesh = _mesh(mesh_keys, regions, fetch, problems) if mesh_keys else MeshSettings()
    layers = _layers(_tables(document, "layers", MOST_LAYERS, problems), regions, problems)
    geometry: Geometry | None = WIRES
    if mesh.file and holds_volumes(mesh.file.content):
        geometry = SOLIDS
    elif has_file:
        geometry = (PARTICLES if mesh_keys.revolve else WIRES) if mesh_keys else None
    elif has_shapes or not has_layers:
        geometry = _geometry_of(shape_tables, problems)
    frame = WORLD
    if not (has_file or has_shapes) and source and source.type == "dipole" and len(source.position or ()) == 3:
        assert source.position  # a point over bare layers is solved about its own upright
        geometry, frame = PARTICLES, Frame((source.position[0], source.position[1], 0.0))
    if solids and geometry == PARTICLES:
        if "lattice" not in document and (coaxial := as_particles(solids, has_layers, source, numerics)):
            (bodies, frame), solids = coaxial, []
        else:
            geometry = SOLIDS
    if geometry == SOLIDS:
        refuse_on_tetrahedra(document.get("mesh"), fillets, problems)
        warn_of_hidden(solids, hidden_solids(solids), problems)
    period, lattice = resolve_lattice(document, geometry, has_file, has_shapes, problems)
    bodies = settled(bodies, problems, [layer.top for layer in layers], geometry or WIRES, period)
    if fillets and len(problems.errors) == errors_before:
        twins = [regions.used.index(material) for material in regions.used]
        bodies = with_fillets(bodies, fillets, layers, twins, period, problems)
    return Scene(
        materials=tuple(regions.used),
        bodies=tuple(bodies),
        solids=tuple(solids),
        frame=frame,
        mesh=mesh,
        layers=tuple(layers),
        period=period,
        lattice=lattice,
        geometry=geometry,
        has_scatterer=has_file or has_shapes,
        has_layers=has_layers,
        has_lattice="lattice" in document,
        is_drawn=not (has_file or solids) and len(problems.errors) == errors_before,
    )


def _tables(document: Mapping[str, Any], key: str, most: int, problems: Problems) -> list[Any]:
    tables = document.get(key, [])
    if not isinstance(tables, list):
        problems.add(key, f"needs double brackets: write [[{key}]] above each {key[:-1]}, and {key}.0 for the first.")
        return []
    if len(tables) > most:
        remedy = "Use a mesh file." if key == "shapes" else "Give fewer."
        problems.add(key, f"there are more than the limit of {most:,}. {remedy}")
        return []
    return tables


def _shapes(
    tables: list[Any], regions: Regions, has_layers: bool, fetch: Fetch, problems: Problems
) -> tuple[list[Body], list[Solid], dict[str, float]]:
    """The wires, the shapes in space, and the radii of the fillets by the shapes' names."""
    bodies, solids, fillets, sides = [], [], {}, 0
    for index, table in enumerate(tables):
        name = f"shapes.{index}"
        shape = resolve_shape(table, name, fetch, problems) or Shape([], [], 0)
        if shape.fillet:
            fillets[name] = shape.fillet
        if isinstance(table, dict) and isinstance(table.get("material"), str):
            region = regions.number(table["material"], f"{name}.material", cuts_layers=has_layers)
            bodies += [Body(outline, region, name) for outline in shape.outlines]
            solids += [replace(solid, region=region, name=name) for solid in shape.solids]
        if (sides := sides + sum(shape.sides)) > MOST_SIDES:
            problems.add(name, f"takes the outlines past the limit of {MOST_SIDES:,} sides. Give fewer.")
            return [], [], {}
    return bodies, solids, fillets


def _geometry_of(tables: list[Any], problems: Problems) -> Geometry | None:
    types = [shape_type(table) for table in tables]
    wires = [index for index, name in enumerate(types) if name in WIRE_SHAPES]
    particles = [index for index, name in enumerate(types) if name in PARTICLE_SHAPES | SOLID_SHAPES]
    if wires and particles:
        wire, particle = wires[0], particles[0]
        problems.add(
            f"shapes.{max(wire, particle)}.type",
            f'"{types[wire]}" (shapes.{wire}) is a wire and "{types[particle]}" (shapes.{particle}) a particle, and '
            f"a case cannot mix the two. Use only wires ({', '.join(WIRE_SHAPES)}) or only particles "
            f"({', '.join(PARTICLE_SHAPES)}) and solids ({', '.join(SOLID_SHAPES)}).",
        )
        return None
    return PARTICLES if particles else WIRES if wires else None


def _mesh(keys: schema.MeshKeys, regions: Regions, fetch: Fetch, problems: Problems) -> MeshSettings:
    misplaced = {"unit", "regions", "revolve"} if keys.file is None else {"size", "surface_size", "geometry_order"}
    for key in sorted(misplaced & keys.model_fields_set):
        problems.add(f"mesh.{key}", f"has no meaning {'with' if keys.file else 'without'} mesh.file. Remove it.")
    file = None
    if keys.file is not None:
        named = keys.regions or {name: name for name in [*regions.defined, "background"]}
        groups = tuple((group, regions.number(name, f"mesh.regions.{group}")) for group, name in named.items())
        with problems.about("mesh.file"):
            content = fetch(keys.file, LARGEST_MESH_FILE)
            file = MeshFile(keys.file, content, keys.unit or 1.0, groups, all_must_exist=bool(keys.regions))
    return MeshSettings(keys.size, keys.surface_size, keys.layers, keys.geometry_order, file)


def _layers(tables: list[Any], regions: Regions, problems: Problems) -> list[Layer]:
    layers, top = [], 0.0
    for index, table in enumerate(tables):
        keys = problems.validated(schema.LayerKeys, table, f"layers.{index}")
        if keys is None:
            continue
        region = regions.unshared(keys.material, f"layers.{index}.material")
        if keys.thickness is None and index < len(tables) - 1:
            problems.add(
                f"layers.{index}.thickness",
                "is missing, and only the last layer may fill the rest. Add a thickness, or reorder the layers: "
                "they are listed from the top downwards, with the substrate last.",
            )
            continue
        layers.append(Layer(region, top, top - (keys.thickness or math.inf)))
        top = layers[-1].bottom
    if len(layers) < len(tables):
        return []
    if layers and top > -math.inf:
        layers.append(Layer(regions.unshared("background", "layers"), top, -math.inf))
    return layers
