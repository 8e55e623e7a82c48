"""What is known of common metals, as keys of a material table."""

from typing import Any

# The metals of Li, Lanteri, Mortensen and Wubs.
PRESETS: dict[str, dict[str, Any]] = {
    # The paper takes these from Hiremath, Zschiedrich and Schmidt (2012), and D from Mortensen et al. (2014).
    "sodium": {
        "plasma_frequency": "8.65e15 rad/s",
        "damping": "8.65e13 rad/s",
        "fermi_velocity": 1.07e6,
        "diffusion": 2.04e-4,
    },
    # The paper takes these from Toscano et al. (2012). It gives no D: 1.9e-4 m²/s is this project's choice.
    "gold": {
        "plasma_frequency": "1.34e16 rad/s",
        "damping": "1.14e14 rad/s",
        "fermi_velocity": 1.39e6,
        "diffusion": 1.9e-4,
    },
}

# What a table cannot tell, by the element's symbol in refractiveindex.info. docs/materials.md gives the sources.
# The last three D are estimates, not measurements: 1.541·v_F²/ω_p, with the factor of the sodium preset and with the
# ω_p of the free-electron gas.
ELECTRONS: dict[str, dict[str, Any]] = {
    "Na": {key: PRESETS["sodium"][key] for key in ("fermi_velocity", "diffusion")},
    "Au": {key: PRESETS["gold"][key] for key in ("fermi_velocity", "diffusion")},
    "Ag": {"fermi_velocity": 1.39e6, "diffusion": 2.18e-4},
    "Cu": {"fermi_velocity": 1.57e6, "diffusion": 2.31e-4},
    "Al": {"fermi_velocity": 2.03e6, "diffusion": 2.65e-4},
}
