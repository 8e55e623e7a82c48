"""The eye and the lamp of a view in three dimensions. It has no perspective, so lengths can be read off."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes

from hdgnano.arrays import Array
from hdgnano.errors import InputError
from hdgnano.plots.scene import Window


@dataclass(frozen=True, eq=False)
class Camera:
    """Unit vectors to the right, upwards and towards the eye."""

    right: Array
    up: Array
    eye: Array

    @classmethod
    def at(cls, azimuth: float, degrees_up: float) -> "Camera":
        if not -90 <= degrees_up <= 90:
            raise InputError("--elevation: give the eye's angle above the horizon, from -90 to 90 degrees.")
        elevation = np.radians(degrees_up)
        toward = np.array([np.cos(azimuth), np.sin(azimuth), 0])
        eye, right = np.cos(elevation) * toward + [0, 0, np.sin(elevation)], np.cross([0, 0, 1], toward)
        return cls(right, np.cross(eye, right), eye)

    @property
    def lamp(self) -> Array:
        return (self.eye + 0.6 * self.up - 0.5 * self.right) / np.sqrt(1.61)

    def flat(self, points: Array) -> Array:
        """As places in the picture."""
        return points @ self.right + 1j * (points @ self.up)

    def soft_light(self, normals: Array) -> Array:
        """Enough to show a form, without hiding the colours that stand for values."""
        return 0.62 + 0.38 * np.clip(normals @ self.lamp, 0, 1)

    def frame(self, axes: Axes, view: Window) -> None:
        """In place of the axes it draws three, each as long as a round number of nm."""
        view.frame(axes)
        axes.set_axis_off()
        power = 10 ** np.floor(np.log10(0.3 * view.reach))
        length = power * max(step for step in (1, 2, 5) if step * power <= 0.3 * view.reach)
        origin = view.center - view.half * 0.9
        for name, direction in zip("xyz", self.flat(np.eye(3))):
            if abs(direction) > 0.05:
                end = origin + length * direction
                axes.plot([origin.real, end.real], [origin.imag, end.imag], color="0.2", linewidth=0.8, clip_on=False)
                place = end + 0.06 * view.reach * direction / abs(direction)
                axes.text(place.real, place.imag, f"${name}$", ha="center", va="center", size=8)
        below = origin.imag - 0.05 * view.reach - length * max(-self.eye[2], 0)  # from below, y points down
        axes.text(origin.real, below, f"{length:g} nm", ha="center", va="top", size=7)
