"""Seeded random cases on tetrahedra that have an answer of their own.

A multipole series solves clusters and lattices of spheres.
The solver for bodies of revolution solves tilted rods and disks.
"""

import numpy as np

from random_scenes import MODELS, Scene

TOLERANCES = (3e-2, 1e-2, 3e-2, 1e-2, 3e-3, 1e-2, 1e-3)


class SolidScene(Scene):
    """Its frequencies lie around the plasmons of particles, from those of narrow gaps up to that of a flat surface."""

    least_damping = 0.015

    def __init__(self, family: int, seed: int) -> None:
        super().__init__(family, seed, is_round=True)
        self.energy, self.permittivity = self.logarithmic(1.5, 4), -self.host * self.logarithmic(1.5, 10)
        self.radius, ratio = self.logarithmic(3, 80 / self.energy), self.logarithmic(1.03, 1.2)
        band = {"start": f"{self.energy / ratio:.5g} eV", "stop": f"{self.energy * ratio:.5g} eV"}
        single = {"values": [f"{self.energy} eV"]}
        self.document["frequencies"] = single if self.chance(0.25) else band | {"count": self.pick(3, 6, 20)}
        self.document["numerics"] = {"tolerance": TOLERANCES[seed % len(TOLERANCES)], "geometry": "solid"}

    def direction(self) -> np.ndarray:
        vector = self.random.standard_normal(3)
        return vector / np.linalg.norm(vector)

    def light(self, free_point: np.ndarray, may_rise: bool) -> None:
        """A plane wave, at times with a probe, or a dipole."""
        point = free_point.round(3).tolist()
        if self.chance(0.25):
            self.document["source"] = {
                "type": "dipole",
                "position": point,
                "direction": self.direction().round(3).tolist(),
            }
            return
        self.plane_wave(may_rise)
        self.document["source"]["azimuth"] = self.pick(0.0, self.between(0, 360))
        if self.chance(0.4):
            self.document["output"] = {"probes": [point]}

    def substrate(self) -> None:
        kinds = self.pick("d", "d", "m", "Dm", "Dd")
        self.document["layers"] = [
            {"material": self.metal(*MODELS) if kind == "m" else self.dielectric()}
            | ({"thickness": self.logarithmic(1, 30)} if kind.isupper() else {})
            for kind in kinds
        ]


def cluster(seed: int) -> dict:
    """Two to four spheres, each next to the one before. Some have a core, and some lie over layers."""
    scene, is_layered = SolidScene(5, seed), seed % 3 == 2
    metal, count = scene.metal(*MODELS), scene.pick(1, 1, 2) if is_layered else scene.pick(2, 2, 2, 3, 3, 4)
    spheres = [(np.zeros(3), scene.radius)]
    while len(spheres) < count:
        radius, gap = round(scene.radius * scene.pick(1, scene.between(0.5, 1.3)), 3), scene.logarithmic(0.08, 1)
        direction = scene.direction() * ([1, 1, 0] if count == 4 else 1)
        center = spheres[-1][0] + direction / np.linalg.norm(direction) * (spheres[-1][1] + radius * (1 + gap))
        if all(np.linalg.norm(center - other) > size + 1.07 * radius for other, size in spheres):
            spheres.append((center, radius))
    lift = np.zeros(3)
    if is_layered:
        scene.substrate()
        lift[2] = scene.radius * scene.logarithmic(0.08, 1) - min(center[2] - radius for center, radius in spheres)
    shapes = scene.document["shapes"] = []
    for number, (center, radius) in enumerate(spheres):
        material = scene.dielectric() if number and scene.chance(0.2) else metal
        shapes.append(
            {"type": "sphere", "radius": radius, "center": (center + lift).round(3).tolist(), "material": material}
        )
        if scene.chance(0.15):
            shapes.append(
                shapes[-1] | {"radius": round(radius * scene.between(0.4, 0.8), 3), "material": scene.dielectric()}
            )
    center, radius = max(spheres, key=lambda sphere: sphere[0][2] + sphere[1])
    scene.light(center + lift + [0, 0, radius * (1 + scene.logarithmic(0.2, 1))], may_rise=False)
    return scene.document


def tilted_body(seed: int) -> dict:
    """A rod, a disk or a spheroid that points anywhere, or stands upright over layers."""
    scene, is_layered = SolidScene(6, seed), seed % 4 == 3
    radius, length = (
        scene.radius * scene.between(0.5, 1),
        scene.radius * scene.pick(scene.between(2.5, 5), scene.between(0.4, 1)),
    )
    rounding = min(radius, length / 2) * scene.pick(1, scene.between(0.3, 0.9))
    shape = {
        "type": "cylinder",
        "radius": round(radius, 2),
        "height": round(length, 2),
        "corner_radius": int(100 * rounding - 1) / 100,
    }
    if scene.chance(0.2):
        shape = {"type": "spheroid", "semi_axes": [round(radius, 2), round(length / 2, 2)]}
    axis = np.array([0, 0, 1.0]) if is_layered else scene.direction().round(3)
    center = scene.direction() * scene.radius * [1, 1, not is_layered]
    if is_layered:
        scene.substrate()
        center[2] = length / 2 + scene.radius * scene.logarithmic(0.08, 0.5)
    material = scene.metal(*MODELS, "feibelman") if scene.radius > 10 else scene.metal(*MODELS)
    scene.document["shapes"] = [
        shape | {"material": material, "axis": axis.tolist(), "center": center.round(3).tolist()}
    ]
    scene.light(center + axis * (length / 2 + radius * scene.logarithmic(0.3, 1)), may_rise=not is_layered)
    return scene.document


def metasurface(seed: int) -> dict:
    """One sphere or two in each cell: dense, or so far apart that an order grazes the lattice within the spectrum."""
    scene = SolidScene(7, seed)
    radius, metal, turn = scene.radius, scene.metal(*MODELS), np.radians(scene.pick(90, 90, 60, scene.between(55, 110)))
    grazing = 1239.84 / scene.energy / np.sqrt(scene.host) * scene.between(0.7, 1.1)
    period = radius * scene.logarithmic(2.3, 6) if seed % 2 or grazing > 25 * radius else max(grazing, 3 * radius)
    other = period * scene.pick(1, 1, scene.between(1, 1.4))
    vectors = np.array([[period, 0], [other * np.cos(turn), other * np.sin(turn)]])
    scene.document["lattice"] = {"vectors": vectors.round(4).tolist()}
    center = np.array([*scene.direction()[:2] * period * scene.pick(0, 1), 0.0])
    if scene.chance(0.5):
        scene.substrate()
        center[2] = radius * (1 + scene.logarithmic(0.1, 1))
    shapes = [{"type": "sphere", "radius": radius, "center": center.round(3).tolist(), "material": metal}]
    if period > 4.5 * radius and scene.chance(0.3):
        beside = center + [*(0.5 * vectors.sum(axis=0)), 0.3 * radius]
        shapes.append(shapes[0] | {"radius": round(0.7 * radius, 3), "center": beside.round(3).tolist()})
    scene.document["shapes"] = shapes
    scene.plane_wave(may_rise=False)
    scene.document["source"]["azimuth"] = scene.pick(0.0, scene.between(0, 360))
    if scene.chance(0.4):
        above = center + [0.3 * radius, 0, radius * scene.logarithmic(1.3, 10)]
        scene.document["output"] = {"probes": [above.round(3).tolist()]}
    return scene.document


SOLID_FAMILIES = {"clusters": cluster, "tilted": tilted_body, "metasurfaces": metasurface}
