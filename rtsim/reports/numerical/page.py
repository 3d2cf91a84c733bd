"""The sections of a numerical run's report."""

from pathlib import Path
from typing import Any

from rtsim.case.overview import overview
from rtsim.reports import measured
from rtsim.reports.drawing import Picture, house_style, number, unit_label
from rtsim.reports.layout import Listing, Notes, write_page
from rtsim.reports.numerical import charts, geochemistry, listings, maps, plumes, pools, reactions, soil_gas, wells
from rtsim.reports.numerical.blocks import Blocks
from rtsim.reports.receptors import report as receptors
from rtsim.reports.review.findings import Findings
from rtsim.reports.review.section import review_section
from rtsim.results.fit import Fit
from rtsim.results.numerical.history import History
from rtsim.results.numerical.observing import Observer
from rtsim.results.receptors.log import ReceptorLog


def write_report(
    path: Path,
    observer: Observer,
    history: History,
    summary: dict[str, Any],
    fit: Fit,
    blocks: Blocks | None,
    log: ReceptorLog | None,
    review: Findings,
) -> None:
    case, dimensions = observer.case, len(observer.domain.long_axes)
    sections: dict[str, list[Picture | Listing | Notes]] = {}
    with house_style():
        if dimensions > 1:
            sections["Site and flow"] = [*maps.site_maps(observer, history), *maps.property_maps(observer, history)]
            sections["Site and flow"] += maps.flow_maps(observer, history)
            sections["In three dimensions"] = []
            sections["The pool"] = list(pools.maps(observer, history))
            sections["Plumes"] = list(plumes.plume_maps(observer, history))
        elif dimensions == 1:
            sections["Profiles"] = list(charts.profiles(observer, history))
        series = charts.time_series(observer, history) if case.problem.outputs else ()
        sections["The pool"] = [*sections.get("The pool", ()), *pools.charts(observer, history)]
        sections["Soil gas and buildings"] = list(soil_gas.section(observer, history))
        sections["Reactions"] = list(reactions.section(observer, history))
        sections["Geochemistry"] = list(geochemistry.section(observer, history))
        sections["Observations"] = [*series, *listings.plume_verdicts(observer, history)]
        sections["Observations"] += wells.well_profiles(observer, history) if dimensions > 1 else ()
        sections["Observations"] += listings.observed(observer, history)
        sections["Measurements"] = list(measured.section(fit.pairs, observer.concentration, (observer, history)))
        if log is not None:
            sections |= receptors.sections(log)
        sections["NAPL and emission"] = list(charts.napl_charts(observer, history))
        sections["Budgets"] = [*charts.budget_charts(observer, history), *listings.budgets(observer, history)]
        sections["In three dimensions"] = list(blocks.collect()) if blocks else []
    sections["Review"] = list(review_section(case, review))
    sections["Inputs"] = list(listings.inputs(case))

    facts = [fact for fact in overview(case) if fact[0] != "Expected memory"]
    facts.append(("Solution", f"{summary['steps']:,} steps of the {summary['engine']} engine"))
    facts.append(("Largest balance error", number(max(summary["balance_error"].values()), 1)))
    for name, error in summary.get("element_balance_error", {}).items():
        facts.append((f"Balance error of {name}", number(error, 1)))
    if case.problem.outputs:
        facts += [(f"Plume {name}", verdict) for name, verdict in summary.get("plumes", {}).items()]
    if observer.concentration:
        facts.append(
            (
                "Lowest concentration",
                f"{number(summary['minimum_concentration'])} {unit_label(observer.units.concentration.text)}",
            )
        )
    facts += receptors.facts(log) if log else ()
    write_page(path, case.title, facts + review.facts(), summary["warnings"], sections, case)
