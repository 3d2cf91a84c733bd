"""The stages of a run in which materials are placed or removed, each with its own flow and transport problem."""

from dataclasses import replace

from rtsim.case.build.flow import build_flow
from rtsim.case.build.transport import build_transport
from rtsim.case.site.site import Site
from rtsim.engines.interface import Problem, Stage
from rtsim.io.faults import Fault
from rtsim.transport.problem import TransportProblem


def with_stages(site: Site, problem: Problem) -> Problem:
    """Return the problem with a stage for each placement or removal of a material.

    Changes at the same time are made one after the other, each under its own budget term.
    """
    flow, stages = problem.flow, []
    present = {name for name, period in site.periods.items() if period.holds(0.0)}
    changes = [(time, name) for name, period in site.periods.items() for time in period.changes]
    # At equal times, placements come before removals, so that the underlying material is not exposed in between.
    for time, name in sorted(changes, key=lambda one: (one[0], not site.periods[one[1]].holds(one[0]))):
        if flow.steady and not flow.saturated:
            advice = 'set flow.steady = false and initial = "steady"'
            raise Fault(f"materials.{name}.during", f"moves the water table, which needs transient flow; {advice}")
        present ^= {name}
        later = site.with_materials(list(present))
        ground = build_flow(later)
        stages.append(Stage(time, f"material:{name}", later.material, ground, build_transport(later, ground)))
    if not stages:
        return problem
    site.warnings[:] = dict.fromkeys(site.warnings)
    transports = list(filter(None, [problem.transport, *(one.transport for one in stages)]))
    stages = [replace(one, transport=_with_all_lines(one.transport, transports)) for one in stages]
    return replace(problem, transport=_with_all_lines(problem.transport, transports), stages=stages)


def _with_all_lines(transport: TransportProblem | None, others: list[TransportProblem]) -> TransportProblem | None:
    """Mark the species that sorb or decay in any of `others`, so that all stages have the same budget lines."""
    if transport is None:
        return None
    species = [
        replace(own, ever_sorbs=any(one.sorbs for one in same), ever_decays=any(one.decays for one in same))
        for own, *same in zip(transport.species, *(one.species for one in others), strict=True)
    ]
    return replace(transport, species=species)
