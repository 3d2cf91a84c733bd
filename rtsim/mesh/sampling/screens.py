"""Sampling of the part of a well screen below the water table, since water under suction cannot enter a well."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace

import numpy as np

from rtsim.arrays import Array, Mask
from rtsim.mesh.domain import Domain
from rtsim.mesh.sampling.reading import points_stencil, screen_breaks
from rtsim.mesh.sampling.stencil import Stencil


class Screen:
    """A vertical well screen, cut into pieces along which the interpolated values are linear.

    Each piece is therefore sampled at only two points, at a quarter and at three quarters of its length.
    """

    def __init__(self, domain: Domain, point: Array, bottom: float, top: float) -> None:
        breaks = screen_breaks(domain, point, bottom, top)
        self._lengths = np.diff(breaks)
        self._heights = (breaks[:-1, None] + np.outer(self._lengths, [0.25, 0.75])).ravel()
        points = [points_stencil(domain, np.array([[*point[:2], z]]), np.ones(1)) for z in self._heights]
        self._all = Stencil(
            np.concatenate([one.inner for one in points]),
            np.concatenate([one.inner_weights for one in points]),
            np.concatenate([one.outer for one in points]),
            np.concatenate([one.outer_weights for one in points]),
        )
        # The sampling point that each entry of `_all` belongs to.
        self._of_inner = np.repeat(np.arange(len(points)), [len(one.inner) for one in points])
        self._of_outer = np.repeat(np.arange(len(points)), [len(one.outer) for one in points])

    def within(self, part: Callable[[Stencil], tuple[Stencil, Mask, Mask]]) -> "Screen":
        """Return a copy of the screen that is restricted to one process's subdomain.

        `part` takes a stencil, and returns its local part with masks of the inner and the outer entries that it kept.
        """
        screen = copy(self)
        screen._all, inner, outer = part(self._all)
        screen._of_inner, screen._of_outer = self._of_inner[inner], self._of_outer[outer]
        return screen

    def wet(self, head: Array, boundary_head: Array) -> Stencil | None:
        """Return the stencil for the mean over the length where the pressure head is positive.

        Returns None if the screen is wholly wet or wholly dry.
        """
        every, count = self._all, len(self._heights)
        heads = np.bincount(self._of_inner, head[every.inner] * every.inner_weights, count)
        heads = heads + np.bincount(self._of_outer, boundary_head[every.outer] * every.outer_weights, count)
        lower, upper = (every.summed(heads) - self._heights).reshape(-1, 2).T
        low, high = 1.5 * lower - 0.5 * upper, 1.5 * upper - 0.5 * lower  # at the ends of each piece
        shares = (np.maximum(low, 0.0) + np.maximum(high, 0.0)) / np.maximum(np.abs(low) + np.abs(high), 1e-300)
        if not shares.any() or shares.min() == 1:
            return None
        middles, lengths = np.where(low > high, shares / 2, 1 - shares / 2), shares * self._lengths
        weights = (lengths / lengths.sum() * [1.5 - 2 * middles, 2 * middles - 0.5]).T.ravel()
        inner, outer = weights[self._of_inner], weights[self._of_outer]
        return replace(every, inner_weights=every.inner_weights * inner, outer_weights=every.outer_weights * outer)
