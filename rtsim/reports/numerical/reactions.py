"""The report's section on reactions: the dominant pathways in space and time, the solids, and tables of rates."""

from collections.abc import Iterator

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import ListedColormap, Normalize, TwoSlopeNorm, to_hex
from matplotlib.patches import Patch

from rtsim.case.species.describing import rate_law
from rtsim.reports.drawing import COLOURS, Picture, Sheet, chart, number, shorten
from rtsim.reports.layout import Listing
from rtsim.reports.numerical.slices import SOURCE, WATER_TABLE
from rtsim.reports.numerical.views import LAYERS, close_slices, source_cells, source_label, species_label, when
from rtsim.results.numerical.history import History
from rtsim.results.numerical.observing import Observer

USUAL = {"aerobic": "#66ccee", "nitrate": "#228833", "manganese": "#aa3377", "iron": "#ee7733", "sulfate": "#ccbb44"}
USUAL |= {"methanogenic": "#332288"}
FAINT = 1e-4  # no pathway is shown where the total rate is under this fraction of its maximum
MOST_SOLIDS = 4


def section(observer: Observer, history: History) -> Iterator[Picture | Listing]:
    mapped = len(observer.domain.long_axes) > 1
    yield from _dominance_maps(observer, history) if mapped else ()
    yield from _share_charts(observer, history)
    yield from _solid_maps(observer, history) if mapped else ()
    yield from _reaction_listings(observer, history)


def _colours(names: list[str]) -> list[str]:
    """Return a colour for each pathway. The usual redox pathways always have the same ones."""
    spare = [colour for colour in COLOURS if colour not in map(USUAL.get, names)]
    spare += [to_hex(colour) for colour in colormaps["turbo"](np.linspace(0, 1, max(len(names) - len(spare), 0)))]
    return [USUAL.get(name) or spare.pop(0) for name in names]


def _dominance_maps(observer: Observer, history: History) -> Iterator[Picture]:
    """Yield maps of the pathway with the highest rate in each cell."""
    names, case = observer.pathways.names, observer.case
    if not names:
        return
    colours, sources = _colours(names), source_cells(case)
    for view in close_slices(observer, history):
        key = [(name, Patch(color=colour)) for name, colour in zip(names, colours, strict=True)]
        lines = [(source_label(case), SOURCE)] if view.cut(sources).any() else []
        lines += [("water table", WATER_TABLE)] if view.has_water_table(history.pictures[-1][1]) else []
        sheet = view.sheet(
            len(history.pictures), 1 + (len(history.pictures) > 4), [label for label, _ in (*key, *lines)], False
        )
        for axes, (time, fields) in zip(sheet.axes, history.pictures, strict=True):
            rates = np.array([fields[f"rate:{name}"] for name in names])
            total = rates.sum(axis=0)
            dominant = np.ma.masked_less(view.cut(np.where(total > FAINT * total.max(), rates.argmax(axis=0), -1)), 0)
            edges = view.edges(view.across), view.edges(view.up)
            axes.pcolormesh(
                *edges, dominant, alpha=view.opacity, cmap=ListedColormap(colours), vmin=-0.5, vmax=len(names) - 0.5
            )
            view.outline(axes, case.site.material, color=LAYERS.get_color(), linewidth=0.6)
            view.outline(axes, sources, color="black", linewidth=SOURCE.get_linewidth())
            view.water_table(axes, fields)
            view.mark_probes(axes, named=False)
            axes.set_title(when(observer, time))
        sheet.legend([handle for _, handle in (*key, *lines)])
        what = "pathway (electron acceptor)" if set(names) <= set(USUAL) else "pathway"
        rule = f"White: the rate of all together is under {FAINT:.2%} of its highest value."
        yield sheet.picture("pathways", f"The {what} that degrades most in each cell. {rule}{view.describe(sheet)}")


def _solid_maps(observer: Observer, history: History) -> Iterator[Picture]:
    """Yield a map of each solid species at the end of the run."""
    view, (time, fields) = close_slices(observer, history)[0], history.pictures[-1]
    transport = observer.case.problem.transport
    for solid in [one for one in transport.species if one.solid][:MOST_SOLIDS] if transport else ():
        name, values = solid.name, fields[solid.name]
        if values.max() == 0:
            continue
        # Gain and loss each get half of the colour scale, so that growth in a few cells does not hide loss in many.
        start = float(np.median(solid.initial)) / observer.concentration[name]
        top = max(values.max(), 2 * start)
        norm, colours = (TwoSlopeNorm(start, 0, top), "BrBG_r") if start else (Normalize(0, top), "YlOrBr")
        sheet, edges = view.sheet(1, 1, []), (view.edges(view.across), view.edges(view.up))
        filled = sheet.axes[0].pcolormesh(*edges, view.cut(values), alpha=view.opacity, cmap=colours, norm=norm)
        view.outline(sheet.axes[0], source_cells(observer.case), color="black", linewidth=SOURCE.get_linewidth())
        view.water_table(sheet.axes[0], fields)
        ticks = [float(f"{one:.3g}") for one in (0, start / 2, start, (start + top) / 2, 0.99 * top)] if start else None
        sheet.colour_bar(filled, species_label(observer, name), ticks)
        middle = " White is as at the start." if start else ""
        yield sheet.picture("solid", f"The solid {name}, {when(observer, time)}.{middle}{view.describe(sheet)}")


def _share_charts(observer: Observer, history: History) -> Iterator[Picture]:
    """Yield a chart of each pathway's share of the rate, and of its cumulative moles, over time."""
    names, times = observer.pathways.names, history.times
    if not names or len(times) < 3:
        return
    # The first instant is left out, since the rate at which a source first meets pristine water dwarfs all later rates.
    rates, amounts = np.array([moment.pathways for moment in history.moments[1:]]).transpose(1, 2, 0)
    total = rates.sum(axis=0)
    sheet, colours = Sheet(2, 2, 2.2, left=0.8, legend=names), _colours(names)
    layers = sheet.axes[0].stackplot(times[1:], 100 * rates / np.where(total > 0, total, np.inf), colors=colours)
    sheet.axes[1].stackplot(times[1:], amounts, colors=colours)
    labels = ("Share of the rate", "Share (%)"), ("Degraded so far", "Amount (mol)")
    for axes, (title, label) in zip(sheet.axes, labels, strict=True):
        chart(axes, title, observer.time_label, label)
        axes.set_xlim(0, times[-1])
    sheet.axes[0].set_ylim(0, 100)
    sheet.legend(layers)
    yield sheet.picture("shares", "The pathways over time, by moles of each reaction's first reactant.")


def _reaction_listings(observer: Observer, history: History) -> Iterator[Listing]:
    """Yield tables of the pathways, the reactions, and the products that the model does not track."""
    last, site, pathways = history.last, observer.case.site, observer.pathways
    if last is None or last.reaction_rates is None or last.extents is None:
        return
    rates, steady = last.reaction_rates.sum(axis=1) * observer.duration, last.time is None
    columns = {f"Rate (mol{observer.per_time})": rates} | ({} if steady else {"So far (mol)": last.extents})
    at = when(observer, None if steady else history.times[-1])
    if pathways.grouped:
        header, table = ["Pathway"], [pathways.names]
        for label, values in columns.items():
            sums = pathways.sum(values)
            header += [label, "Share (%)"]
            table += [[number(one) for one in sums], [number(100 * one / (sums.sum() or np.nan), 3) for one in sums]]
        yield Listing(f"Pathways, {at}", header, [list(row) for row in zip(*table, strict=True)])
    rows = [
        [
            scheme.name,
            str(scheme.equation).replace(" -> ", " → "),
            rate_law(site, scheme),
            *(number(one[place]) for one in columns.values()),
        ]
        for place, scheme in enumerate(site.chemistry.schemes)
    ]
    laws = "Here monod(c, K) is c/(K + c), inhibition(c, K) is K/(K + c), and threshold(c, T) is 1 − T/c"
    yield Listing(f"Reactions, {at}. {laws}", ["Reaction", "Equation", "Rate per volume of water", *columns], rows, 3)
    made = [pathways.untracked(values) for values in columns.values()]
    if made[0]:
        rows = [[shorten(name), *(number(column[name]) for column in made)] for name in made[0]]
        yield Listing("Made by the reactions, and not tracked", ["Species", *columns], rows)
