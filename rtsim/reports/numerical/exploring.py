"""The interactive maps of a numerical run, on which the reader chooses the time and the field."""

from collections.abc import Callable, Iterator

import numpy as np

from rtsim.arrays import Array
from rtsim.case.species.describing import unit_for
from rtsim.reports.drawing import unit_label
from rtsim.reports.explorer import Explorer, Layer, explorer, pixel_centres
from rtsim.reports.numerical.slices import SOURCE, WATER_TABLE, Slice
from rtsim.reports.numerical.views import LAYERS, close_slices, featured, source_cells, source_label, when
from rtsim.results.numerical.history import History
from rtsim.results.numerical.observing import Observer

MOST_TIMES, MOST_SPECIES = 25, 40
MOST_READ = 3e6  # the most values to read back from the disk, for times that the history has not stored
MOST_VALUES = 4e6  # the most values in one map; each takes about half a byte of the page
Fields = dict[str, Array]


def explorers(observer: Observer, history: History, read: Callable[[float | None], Fields]) -> Iterator[Explorer]:
    """Yield an interactive map for each slice. `read(time)` loads the fields of an output time from the disk."""
    frames, outputs = dict(history.pictures), [observer.time(one) for one in observer.case.problem.outputs]
    more = min(MOST_TIMES - len(frames), int(MOST_READ / (observer.mesh.size * len(history.pictures[-1][1]))))
    others = [time for time in outputs if time not in frames]
    for place in np.unique(np.linspace(0, len(others) - 1, max(min(more, len(others)), 0)).round().astype(int)):
        frames[others[place]] = read(others[place])
    frames = dict(sorted(frames.items(), key=lambda pair: pair[0] or 0.0))
    for view in close_slices(observer, history):
        if (found := _of_view(observer, view, frames)) is not None:
            yield found


def _of_view(observer: Observer, view: Slice, frames: dict[float | None, Fields]) -> Explorer | None:
    """Build the interactive map of one slice from the fields by time, or return None if there is nothing to choose."""
    sources, has_table = source_cells(observer.case), any(map(view.has_water_table, frames.values()))
    has_table &= view.up == 2
    key = [("water table", WATER_TABLE)] * has_table
    key += [(source_label(observer.case), SOURCE)] if view.cut(sources).any() else []
    sheet = view.sheet(1, 1, [label for label, _ in key], colour_bar=False)
    [axes], across_and_down = sheet.axes, zip((view.across, view.up), pixel_centres(sheet), strict=True)
    columns, rows = (np.searchsorted(view.edges(axis), at) - 1 for axis, at in across_and_down)
    pixels = np.ma.filled(view.cut(np.arange(observer.mesh.size)), -1)[np.ix_(rows, columns)]
    cells = np.unique(pixels[pixels >= 0])

    def along_time(name: str) -> Array:
        return np.array([fields[name][cells] for fields in frames.values()])

    layers = list(_layers(observer, next(iter(frames.values())), along_time)) if len(cells) else []
    layers = layers[: max(int(MOST_VALUES / max(len(cells) * len(frames), 1)), 1)]
    if len(layers) * len(frames) < 2:
        return None
    view.outline(axes, observer.case.site.material, color=LAYERS.get_color(), linewidth=0.6)
    view.outline(axes, sources, color="black", linewidth=SOURCE.get_linewidth())
    view.mark_buildings(axes)
    view.mark_probes(axes, named=True)
    sheet.legend([handle for _, handle in key])
    caption = "Each cell has its own value: point at one to read it. A field keeps its colours at all times."
    places = np.where(pixels < 0, -1, np.searchsorted(cells, pixels))
    wet = along_time("pressure_head") >= 0 if has_table else None
    times, fullest = [when(observer, time) for time in frames], int(layers[0].values.sum(axis=1).argmax())
    return explorer(sheet, caption + view.describe(sheet), places, layers, times, first=fullest, wet=wet)


def _layers(observer: Observer, present: Fields, along_time: Callable[[str], Array]) -> Iterator[Layer]:
    """Yield a layer for each field that is present in the slice, with the featured species first.

    `present` has the fields of one time, and `along_time(name)` gives a field by time and by cell of the slice.
    """
    site, flow, length = observer.case.site, observer.case.problem.flow, observer.units.length.text
    for name in list(dict.fromkeys([*featured(observer), *observer.dissolved, *observer.solids]))[:MOST_SPECIES]:
        if (values := along_time(name)).max() > 1e-200:
            bulk = " of bulk" * (name in observer.solids and name not in site.chemistry.per_mass)
            yield Layer(name, unit_label(unit_for(site, name).text) + bulk, values)
    if "napl_saturation" in present and (values := along_time("napl_saturation")).max() > 1e-200:
        yield Layer("NAPL saturation", "", values)
    plain = {"pH": ("pH", "")} if observer.geochemistry else {}
    plain |= {"saturation": ("water saturation", "")} if flow.richards else {}
    plain |= {} if flow.at_rest else {"head": ("head", length)}
    yield from (Layer(*plain[name], along_time(name), logarithmic=False) for name in plain)
