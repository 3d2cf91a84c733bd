"""The steady state of a network: ever longer steps in a pseudo-time, and then one with no storage."""

import numpy as np

from rtsim.core.step import StepFailure
from rtsim.transport.reactions.network import BALANCE, NetworkSolver

FIRST_STEP, LAST_STEP = 1e4, 1e22  # s
ROUGH = 0.01, 0.001, 30  # the tolerance, the balance and the most iterations of a step on the way
SETTLED = 1e-3  # the share of what moves that may still be stored when the last step begins


def solve_steady(network: NetworkSolver, tolerance: float) -> None:
    components, time = network.components, FIRST_STEP
    states, shares = [component.concentration for component in components], np.ones(len(components))
    for _ in range(150):
        try:
            network.pseudo_step(states, 1 / time, *ROUGH)
        except StepFailure:
            time /= 8
            continue
        states, shares = (
            [component.concentration for component in components],
            np.array([one.stored_share() for one in components]),
        )
        time *= 6
        if shares.max() < SETTLED or time > LAST_STEP:
            break
    if not shares.max() < SETTLED:
        restless = components[int(shares.argmax())]
        advice = "Give it a way out (an outflow, decay or a reaction), or add a [time] table."
        raise StepFailure(
            restless.species.name, int(restless.concentration.argmax()), "it finds no steady state", advice
        )
    network.pseudo_step(states, 0.0, tolerance, 0.1 * BALANCE, 400)
    for component in components:
        component.book_steady()
