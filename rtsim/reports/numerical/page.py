"""The sections of a numerical run's report."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from rtsim.case.overview import overview
from rtsim.reports import measured
from rtsim.reports.answer.numerical import main_species, numerical_answer
from rtsim.reports.drawing import house_style, number, unit_label
from rtsim.reports.layout import Item, fact_table, write_page
from rtsim.reports.numerical import charts, geochemistry, listings, maps, plumes, pools, reactions, soil_gas, wells
from rtsim.reports.numerical.blocks import Blocks
from rtsim.reports.numerical.exploring import explorers
from rtsim.reports.receptors import report as receptors
from rtsim.reports.review.findings import Findings
from rtsim.reports.review.section import closing_sections
from rtsim.results.numerical.observing import Observer
from rtsim.results.numerical.recorder import Recorder


def write_report(
    path: Path, recorder: Recorder, summary: dict[str, Any], blocks: Blocks | None, review: Findings
) -> None:
    """Draw the figures and tables of a numerical run, and write its report to `path`."""
    observer, history, log = recorder.observer, recorder.history, recorder.receptors
    case, dimensions, run = observer.case, len(observer.domain.long_axes), (observer, history)
    assert recorder.fields is not None
    main = main_species(observer, history, review)
    sections: dict[str, list[Item]] = {}
    with house_style():
        profiles = list(charts.profiles(*run, main)) if dimensions == 1 else []
        site = [*maps.site_maps(*run), *maps.property_maps(*run), *maps.flow_maps(*run)] if dimensions > 1 else []
        pool = list(pools.maps(*run)) if dimensions > 1 else []
        plume = plumes.site_and_plume(*run, main) if main and dimensions > 1 else None
        picture = next(filter(None, [plume, *pool, *site, *profiles]), None)

        sections["Observations"] = list(charts.time_series(*run)) if case.problem.outputs else []
        sections["Observations"] += listings.plume_verdicts(*run)
        sections["Observations"] += wells.well_profiles(*run) if dimensions > 1 else ()
        sections["Observations"] += listings.observed(*run)
        sections |= receptors.sections(log) if log else {}
        sections["Measurements"] = list(measured.section(recorder.fit.pairs, observer.concentration, run))
        sections["Maps"] = [*explorers(*run, recorder.fields.read), *plumes.plume_maps(*run)] if dimensions > 1 else []
        sections |= {"Profiles": [*profiles], "In three dimensions": [], "Site and flow": [*site]}
        sections["The pool"] = [*pool, *pools.charts(*run)]
        sections["NAPL and emission"] = list(charts.napl_charts(*run))
        sections["Soil gas and buildings"] = list(soil_gas.section(*run))
        sections["Reactions"] = list(reactions.section(*run))
        sections["Geochemistry"] = list(geochemistry.section(*run))
        budgets: list[Item] = [*charts.budget_charts(*run), *listings.budgets(*run)]
        sections["In three dimensions"] = list(blocks.collect()) if blocks else []
    model = fact_table("The model", [fact for fact in overview(case) if fact[0] != "Expected memory"])
    solver = fact_table("The solver", list(_solver_facts(observer, summary, review)))
    inputs = list(listings.inputs(case))
    sections |= closing_sections(case, review, inputs=inputs, methods=[model], budgets=budgets, solver=[solver])
    answer = numerical_answer(observer, history, summary, review)._replace(picture=picture)
    write_page(path, case.title, answer, sections, case)


def _solver_facts(observer: Observer, summary: dict[str, Any], review: Findings) -> Iterator[tuple[str, str]]:
    yield "Solution", f"{summary['steps']:,} steps of the {summary['engine']} engine"
    if review.accuracy:
        yield "Numerical error", review.accuracy.statement
    yield "Largest balance error", number(max(summary["balance_error"].values()), 1)
    for name, error in summary.get("element_balance_error", {}).items():
        yield f"Balance error of {name}", number(error, 1)
    if observer.concentration:
        unit = unit_label(observer.units.concentration.text)
        yield "Lowest concentration", f"{number(summary['minimum_concentration'])} {unit}"
