"""Where a model's own x and y lie on the map."""

from typing import NamedTuple

import numpy as np

from rtsim.arrays import Array


class Frame(NamedTuple):
    """The model's origin on the map, and the angle [rad] from east to its x axis, anticlockwise."""

    origin: tuple[float, float] = (0.0, 0.0)
    angle: float = 0.0

    @property
    def is_the_map(self) -> bool:
        """Whether the model's coordinates are the same as the map's."""
        return self == Frame()

    @property
    def rotation(self) -> Array:
        """The rotation matrix, whose rows are the model's x and y axes in map coordinates."""
        return np.array([[np.cos(self.angle), np.sin(self.angle)], [-np.sin(self.angle), np.cos(self.angle)]])

    def to_map(self, points: Array) -> Array:
        """Transform points from the model to the map. The array's last axis holds x and y."""
        return points if self.is_the_map else points @ self.rotation + self.origin

    def to_model(self, points: Array) -> Array:
        return points if self.is_the_map else (points - self.origin) @ self.rotation.T
