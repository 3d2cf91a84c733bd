"""Reactions in a zone that exchanges with the flowing water, such as stagnant water.

For given concentrations in the flowing water, each cell's zone is solved on its own. The zone is then eliminated by a
Schur complement: its net effect, with the derivatives of that, is added to the flowing water's reactions. A species
that has no such zone in a cell, such as a solid, takes part there with its ordinary concentration.
"""

from collections.abc import Sequence

import numpy as np

from rtsim.arrays import Array, Indices
from rtsim.chemistry.kinetics import Network, consumption_slopes, react
from rtsim.core import partition
from rtsim.core.step import StepFailure
from rtsim.solvers.newton import halve_cycles, newton
from rtsim.transport.reactions.component import Component
from rtsim.transport.reactions.iterates import advance, stop_at_thresholds
from rtsim.transport.reactions.rates import Media
from rtsim.transport.terms.mass_transfer import MassTransfer

TOLERANCE = 1e-11  # the residual allowed, relative to the moles that pass through a cell's zone
TRACE = 1e-4  # of a species' highest expected concentration: below it, the tolerance is absolute


class ReactingZone:
    """The reactions in the mass-transfer zone of one name.

    Its arrays have a row for each component. The `network` covers the first of them, which are the core species.
    """

    def __init__(self, name: str, components: Sequence[Component], network: Network, media: Media) -> None:
        self._components, self._network, self._core = components, network, len(network.stoichiometry)
        terms = enumerate(component.terms.get(name) for component in components)
        self._terms = {row: term for row, term in terms if isinstance(term, MassTransfer)}
        water, reacts = np.max([(term.zone.water, term.zone.reacts) for term in self._terms.values()], axis=0)
        capacities = {components[row].species.name: term.capacity for row, term in self._terms.items()}
        self._whole = np.array([water, *(capacities.get(species, water) for species in media.sorbed)]) * reacts
        self._media, self.active = media, ~partition.or_ghosts(~self._whole.any(axis=0))
        self._absent = np.ones((len(components), len(water)), dtype=bool)
        for row, term in self._terms.items():
            self._absent[row] = ~term.present
        self.rates = np.zeros((len(network.rates), len(water)))
        self._concentration, self._production, self._gross, self._slopes = np.zeros((4, self._core, len(water)))

    def begin(self, time: float) -> None:
        """Begin a step with the coefficients of the prepared terms.

        At time zero they are unprepared: nothing is solved.
        """
        self._volumes = self._media.volumes(self._whole, time)
        # `_felt` is the fraction of the production in the zone that reaches the flowing water within the step.
        self._diagonal, self._felt = np.ones((2, *self._absent.shape))
        self._solving = all(term.prepared for term in self._terms.values())
        for row, term in self._terms.items():
            self._diagonal[row] = term.diagonal
            self._felt[row] = np.where(term.present, term.slope, 1.0)
            if row < self._core:
                self._concentration[row] = term.concentration
        self._floors = np.array([[TRACE * one.level + 1e-100] for one in self._components[: self._core]])
        # Drop the Jacobian's off-diagonal entries in the column of a species that is absent everywhere. Pivoting would
        # otherwise pass the other species' rounding errors to it.
        self._coupled = np.eye(self._core, dtype=bool) | np.array(
            [one.level > 0 for one in self._components[: self._core]]
        )

    def react(self, mobile: Array, cells: Indices, production: Array, gross: Array) -> None:
        """Solve the zone in `cells`, and add its net effect on the flowing water to `production` and `gross`.

        `mobile` has the concentrations in the flowing water, by species and cell.
        """
        cells = cells[self.active[cells]]
        own, unreacted = self._concentration, mobile.copy()
        rows = [(row, term) for row, term in self._terms.items() if row < self._core]
        for row, term in rows:
            np.copyto(unreacted[row], term.unreacted(mobile[row]), where=term.present)
        absent, diagonal = self._absent[: self._core, cells], self._diagonal[: self._core, cells]
        own[:, cells] = np.where(absent, mobile[:, cells], own[:, cells])
        if self._solving:
            self._solve(unreacted, cells)
        else:
            react(self._network, own, self._volumes, cells, (self.rates, self._production, self._gross))
        shift, felt = own[:, cells] - unreacted[:, cells], self._felt[: self._core, cells]
        for row, term in rows:
            term.shift[cells] = shift[row]
        # The flowing water gets all that the zone does not keep, so the moles balance however well it was solved.
        production[:, cells] += self._production[:, cells] - diagonal * (1 - felt) * shift
        gross[:, cells] += (
            felt * self._gross[:, cells] + np.abs(self._production[:, cells] - diagonal * shift) * ~absent
        )

    def _solve(self, unreacted: Array, cells: Indices) -> None:
        """Solve the zone's concentrations in `cells` by Newton's method, given their `unreacted` values.

        Each cell stops iterating once it has converged, so that its result does not depend on the other cells.
        """
        network, own, core = self._network, self._concentration, self._core
        residual = np.zeros(0)

        def misfit(_: int) -> float:
            nonlocal cells, residual
            react(network, own, self._volumes, cells, (self.rates, self._production, self._gross))
            diagonal, values, start = self._diagonal[:core, cells], own[:, cells], unreacted[:, cells]
            residual = (self._production[:, cells] - diagonal * (values - start)) * ~self._absent[:core, cells]
            passing = diagonal * (values + start + self._floors) + self._gross[:, cells]
            excess = (np.abs(residual) / (TOLERANCE * passing + 1e-15 * np.abs(self._slopes[:, cells]) * values)).max(0)
            cells, residual = cells[~(excess <= 1)], residual[:, ~(excess <= 1)]
            return float(excess.max(initial=0.0))

        def direction() -> Array | None:
            slopes, jacobian = self._jacobian(cells)
            self._slopes[:, cells] = np.diagonal(slopes, 0, 1, 2).T
            try:
                return np.ascontiguousarray(np.linalg.solve(jacobian, residual.T[..., None])[..., 0], float)
            except np.linalg.LinAlgError:
                return None

        def move(update: Array) -> None:
            before, reacting = own[:, cells], (self.rates, self._production, self._gross, self._slopes)
            limits = self._diagonal[:core], self._absent[:core], 1e-50 * self._floors[:, 0]
            advance(network.stoichiometry, *reacting, *limits, cells, update, own)
            own[:, cells] = stop_at_thresholds(network, before, own[:, cells])

        if not newton(misfit, direction, move, 60, halve_cycles).converged:
            advice = "Look for a rate that grows without limit."
            name = self._components[int(np.abs(np.nan_to_num(residual[:, 0])).argmax())].species.name
            raise StepFailure(name, int(cells[0]), "the reactions outside the flowing water did not converge", advice)

    def _jacobian(self, cells: Indices) -> tuple[Array, Array]:
        """Return the Jacobians of the consumption and of the zone's equations, each as [cell, species, species]."""
        slopes = consumption_slopes(self._network, self._concentration, self._volumes, cells, np.arange(len(cells)))[0]
        slopes *= self._coupled
        jacobian, rows = slopes * ~self._absent[: self._core, cells].T[..., None], np.arange(self._core)
        jacobian[:, rows, rows] += self._diagonal[: self._core, cells].T
        return slopes, jacobian

    def add_slopes(self, cells: Indices, slots: Indices, dense: Array, diagonal: Array) -> None:
        """Add the derivatives of the zone's net consumption to the results of `consumption_slopes`."""
        places = np.flatnonzero(self.active[cells])
        cells, slots = cells[places], slots[places]
        slopes, jacobian = self._jacobian(cells)
        felt, own = self._felt[: self._core, cells].T, self._diagonal[: self._core, cells].T
        response = np.linalg.solve(jacobian, (felt * own)[..., None] * np.eye(self._core))
        slopes = felt[..., None] * (slopes @ response)
        diagonal[places] += np.diagonal(slopes, 0, 1, 2)
        dense[slots[slots >= 0]] += slopes[slots >= 0]

    def supply(self, row: int, stoichiometry: Array) -> Array:
        """Add an end product's production in the zone to that zone, and return its net effect on the flowing water."""
        production = stoichiometry @ self.rates
        if row in self._terms and self._solving:
            self._terms[row].shift = production / self._diagonal[row] * ~self._absent[row]
        return self._felt[row] * production


def reacting_zones(components: Sequence[Component], network: Network, media: Media) -> list[ReactingZone]:
    names = dict.fromkeys(
        name for one in components for name, term in one.terms.items() if isinstance(term, MassTransfer)
    )
    zones = (ReactingZone(name, components, network, media) for name in names)
    return [zone for zone in zones if partition.anywhere(zone.active)]
