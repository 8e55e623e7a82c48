"""Seeded random cases that a multipole series can solve: layers, gratings, dipoles, electrons and d-parameters.

They lean towards the hard ends of what the keys allow: low loss, thin films, ε near 0 and −1, and gaps of high index.
"""

import numpy as np

TOLERANCES = (1e-2, 1e-3, 1e-3, 1e-4)


class Scene:
    """One case, which the methods fill in. All its metals have the same ε at the central frequency, roughly."""

    least_damping = 0.003  # over the frequency

    def __init__(self, family: int, seed: int, is_round: bool) -> None:
        self.random, self.is_round = np.random.default_rng([family, seed]), is_round
        self.host = self.pick(1.0, 1.0, self.between(1, 2.5))
        self.energy = self.pick(self.logarithmic(1.2, 5), self.logarithmic(0.3, 10))
        self.permittivity = self.host * self.pick(
            -self.logarithmic(1.2, 40),
            -self.logarithmic(1.2, 6),
            -self.between(0.1, 1),
            -self.between(0.8, 1.2),
            self.between(-0.15, 0.3) / self.host,
        )
        self.top = 0.0  # of the shapes
        self.document: dict = {
            "materials": {},
            "background": {"permittivity": self.host},
            "frequencies": self.frequencies(),
            "numerics": {"tolerance": self.pick(*TOLERANCES)},
        }

    def pick(self, *choices):
        return choices[self.random.integers(len(choices))]

    def chance(self, probability: float) -> bool:
        return bool(self.random.random() < probability)

    def between(self, low: float, high: float) -> float:
        return float(f"{self.random.uniform(low, high):.4g}")

    def logarithmic(self, low: float, high: float) -> float:
        return float(f"{np.exp(self.random.uniform(np.log(low), np.log(high))):.4g}")

    def frequencies(self) -> dict:
        count = self.pick(1, 1, 1, 3, 3, 40) if self.is_round else self.pick(1, 1, 5, 40)
        if count == 1:
            return {"values": [f"{self.energy} eV"]}
        ratio = self.logarithmic(1.02, 1.4)
        return {"start": f"{self.energy / ratio:.5g} eV", "stop": f"{self.energy * ratio:.5g} eV", "count": count}

    def named(self, keys: dict) -> str:
        name = f"material_{len(self.document['materials'])}"
        self.document["materials"][name] = keys
        return name

    def metal(self, *models: str) -> str:
        bound, model = self.pick(1.0, self.between(1, 10)), self.pick(*models)
        plasma = self.energy * np.sqrt(bound - self.permittivity) * self.pick(1, self.between(0.8, 1.5))
        keys = {"model": model, "permittivity": bound, "plasma_frequency": f"{plasma:.5g} eV"}
        keys["damping"] = f"{self.energy * self.logarithmic(self.least_damping, 0.1):.4g} eV"
        if model in ("nhd", "gnor"):
            keys |= {"fermi_velocity": self.between(0.8e6, 1.5e6), "diffusion": self.logarithmic(5e-5, 5e-4)}
        if model == "feibelman":
            size = self.logarithmic(0.02, 0.3)
            keys["d_perp"] = f"{self.pick(1, 1, -1) * size}+{self.pick(0, size * self.between(0, 1)):.4g}j"
            keys["d_parallel"] = f"{self.pick(0, 0, size * self.between(-1, 1)):.4g}"
        return self.named(keys)

    def dielectric(self, may_absorb: bool = True) -> str:
        real = self.pick(self.between(1, 4), self.between(4, 16))
        loss = self.logarithmic(0.01, 1) if may_absorb and self.chance(0.25) else 0
        return self.named({"permittivity": f"{real}+{loss}j"})

    def shapes(self, *models: str, on_layers: bool = False) -> None:
        """One or two wires or spheres. A sphere may have a core."""
        radius, gap = self.logarithmic(2, min(80, 120 / self.energy)), self.logarithmic(0.03, 1)
        material = self.metal(*models) if "feibelman" in models or self.chance(0.75) else self.dielectric()
        shape = {"type": "sphere" if self.is_round else "circle", "radius": radius, "material": material}
        self.radius, self.centre = radius, round(radius * (1 + gap), 3) if on_layers else 0.0
        place = {"z": self.centre} if self.is_round else {"center": [0, self.centre]}
        self.document["shapes"], self.top = [shape | place], self.centre + radius
        if self.chance(0.2) and not on_layers:
            spacing = round(radius * max(gap, 0.1), 3)
            self.document["shapes"] = [shape | {"type": "sphere_dimer" if self.is_round else "dimer", "gap": spacing}]
            self.top += (radius + spacing / 2) * self.is_round
        elif self.is_round and self.chance(0.2):
            core = {"radius": round(radius * self.between(0.4, 0.9), 3), "material": self.dielectric()}
            self.document["shapes"].append(shape | place | core)

    def layers(self, *models: str) -> bool:
        """Whether light can come from below. No two metals touch, since the series puts a hard wall between them."""
        kinds = self.pick("m", "d", "Md", "M", "Dm", "Dd", "MD", "MDm", "MDMd", "DMd", "D", "DDDd")
        layers = []
        for kind in kinds:  # a capital has a thickness
            layer = {"material": self.metal(*models) if kind in "Mm" else self.dielectric()}
            thickness = self.logarithmic(2, 60) if kind == "M" else self.logarithmic(1, 1000 / self.energy)
            layers.append(layer | ({"thickness": thickness} if kind.isupper() else {}))
        self.document["layers"] = layers
        lowest = self.document["materials"][layers[-1]["material"]]
        return kinds[-1].isupper() or (kinds[-1] == "d" and not complex(lowest["permittivity"]).imag)

    def plane_wave(self, may_rise: bool = True) -> None:
        incidence = self.pick(0.0, self.between(0, 85), self.between(0, 85))
        incidence = 180 - incidence if may_rise and self.chance(0.3) else incidence
        self.document["source"] = {"incidence": round(incidence, 2), "polarization": self.pick("p", "p", "p", "s")}

    def nearby(self) -> list[float]:
        """A point over the shapes."""
        height = round(self.top + max(self.radius * self.logarithmic(0.08, 2), 0.5), 3)
        across = self.pick(0.0, round(self.radius * self.between(0, 1), 3))
        return [across, 0.0, height] if self.is_round else [across, height]

    def probe(self) -> None:
        if self.chance(0.3):
            self.document["output"] = {"probes": [self.nearby()]}

    def dipole(self) -> None:
        direction = {"direction": self.pick([0, 0, 1], [1, 0, 0], [1, 1, 1])}
        pointing = direction if self.is_round else {"angle": self.pick(0, 90, self.between(0, 180))}
        self.document["source"] = {"type": "dipole", "position": self.nearby(), **pointing}

    def electron(self) -> None:
        slower_than_light = 0.9 * 511 * ((1 - 1 / self.host) ** -0.5 - 1) if self.host > 1 else np.inf
        energy = min(self.logarithmic(10, 300), slower_than_light)
        impact = round(self.radius + max(self.radius * self.logarithmic(0.15, 2), 0.5), 3)
        self.document["source"] = {"type": "electron", "energy": f"{energy:.4g} keV", "impact": impact}


MODELS = ("local", "local", "nhd", "gnor")


def on_layers(seed: int) -> dict:
    scene = Scene(0, seed, is_round=seed % 3 == 0)
    scene.shapes(*MODELS, on_layers=True)
    scene.plane_wave(scene.layers(*MODELS))
    scene.probe()
    return scene.document


def grating(seed: int) -> dict:
    scene = Scene(1, seed, is_round=False)
    scene.shapes(*MODELS, on_layers=True)
    scene.plane_wave(scene.layers(*MODELS) if scene.chance(0.8) else True)
    scene.probe()
    period = scene.pick(2 * scene.radius * (1 + scene.logarithmic(0.05, 3)), scene.between(500, 2000) / scene.energy)
    return scene.document | {"lattice": {"period": round(period, 3)}}


def dipole(seed: int) -> dict:
    scene = Scene(2, seed, is_round=seed % 2 == 0)
    has_layers = scene.chance(0.65)
    scene.shapes(*MODELS, on_layers=has_layers)
    if has_layers:
        scene.layers(*MODELS)
    scene.dipole()
    return scene.document


def electron(seed: int) -> dict:
    scene = Scene(3, seed, is_round=True)
    scene.shapes(*MODELS)
    scene.electron()
    return scene.document


def d_parameters(seed: int) -> dict:
    scene = Scene(4, seed, is_round=seed % 2 == 0)
    has_layers = scene.chance(0.3)
    scene.shapes("feibelman", on_layers=has_layers)
    may_rise = scene.layers("feibelman" if scene.is_round else "local") if has_layers else True
    sources = [scene.dipole, scene.dipole, lambda: scene.plane_wave(may_rise)]
    scene.pick(*sources, *([scene.electron] if scene.is_round and not has_layers else []))()
    return scene.document


FAMILIES = {
    "layers": on_layers,
    "gratings": grating,
    "dipoles": dipole,
    "electrons": electron,
    "d-parameters": d_parameters,
}
