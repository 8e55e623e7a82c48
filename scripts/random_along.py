"""Seeded random round wires with fields that vary along them, often just below or above the surface plasmon."""

import numpy as np

_SCREENING = (1.0, 4.0, 9.0)
_PLASMA_ENERGY = 9.0


def _wires(family: int, seed: int) -> tuple[np.random.Generator, dict, float]:
    """(the generator, a case without a source, how far its wires reach along x)."""
    random = np.random.default_rng([family, seed])

    def logarithmic(low: float, high: float) -> float:
        return float(f"{np.exp(random.uniform(np.log(low), np.log(high))):.4g}")

    host, screening = float(random.choice([1, 1.77, 2.25])), float(random.choice(_SCREENING))
    metal = {
        "model": str(random.choice(["local", "nhd", "gnor"])),
        "permittivity": screening,
        "plasma_frequency": f"{_PLASMA_ENERGY} eV",
        "damping": f"{logarithmic(0.02, 0.15)} eV",
        "fermi_velocity": 1.39e6,
        "diffusion": 2e-4,
    }
    radius = logarithmic(4, 40)
    reach = radius if random.random() < 0.7 else 2 * radius + logarithmic(1, 4)
    centres = sorted({radius - reach, reach - radius})
    shares = (random.uniform(0.25, 0.8), random.uniform(0.93, 0.99), random.uniform(1.01, 1.07))
    energy = shares[seed % 3] * _PLASMA_ENERGY / np.sqrt(screening + host)
    case = {
        "materials": {"metal": metal},
        "background": {"permittivity": host},
        "shapes": [{"type": "circle", "radius": radius, "center": [x, 0], "material": "metal"} for x in centres],
        "frequencies": {"values": [f"{energy:.4g} eV"]},
        "numerics": {"tolerance": float(random.choice([1e-2, 1e-3, 1e-3]))},
    }
    return random, case, reach


def tilted_light(seed: int) -> dict:
    random, case, _ = _wires(20, seed)
    tilt = random.choice([random.uniform(-80, 80), random.uniform(80, 89)], p=[0.8, 0.2])
    source = {"angle": random.uniform(0, 360), "tilt": float(tilt), "polarization": str(random.choice(["TM", "TE"]))}
    return case | {"source": source}


def point_dipole(seed: int) -> dict:
    random, case, reach = _wires(21, seed)
    position = [reach * random.uniform(1.2, 1.8), random.uniform(-2, 2), 0]
    return case | {"source": {"type": "dipole", "position": position, "direction": random.normal(size=3).tolist()}}


def electron(seed: int) -> dict:
    random, case, reach = _wires(22, seed)
    energy, impact = f"{random.choice([30, 100, 300])} keV", reach * random.uniform(1.2, 1.8)
    return case | {"source": {"type": "electron", "energy": energy, "impact": impact}}


def guided_modes(seed: int) -> dict:
    return _wires(23, seed)[1] | {"source": {}}


ALONG_FAMILIES = {"conical": tilted_light, "points": point_dipole, "beams": electron, "guided": guided_modes}
