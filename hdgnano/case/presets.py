"""The metals of Li, Lanteri, Mortensen and Wubs, as keys of a material table."""

from typing import Any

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
