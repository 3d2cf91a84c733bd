"""`rtsim view`: a field in a window, with a slider for the time."""

import os
import re
import sys
import tempfile
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from rtsim.errors import CaseError
from rtsim.io.disk import NO_ROOM
from rtsim.reports.scenes import screenshots
from rtsim.reports.scenes.painter import LEVEL_COLOURS, Painter, plume_levels
from rtsim.results.reading import Results


def _job(results: Results, field: str | None, time: float | None) -> dict[str, Any]:
    """Return the drawing job for a field at one time.

    The default field is the first species. With no species it is the NAPL saturation, or else the head.
    """
    species = [
        name
        for name in results.summary["balance_error"]
        if name in results.summary.get("field_units", [name]) and name not in ("water", "napl")
    ]
    usual = "napl_saturation" if "napl" in results.summary["balance_error"] and not species else "head"
    name, units = field or next(iter(species), usual), results.summary["units"]
    try:
        file, values = results.field_file(time), results.field(name, time)
    except KeyError as error:
        raise CaseError(f"{results.path}: {error.args[0]}") from None
    values = values if values.ndim == 1 else np.linalg.norm(values, axis=1)
    job = {"file": str(file), "field": name, "title": name, "unit": units["length"], "wells": {}}
    job["limits"] = [float(np.nanmin(values)), float(np.nanmax(values))]  # a field may be absent from some cells
    budget = results.budget
    dissolved = name in species and (budget.term[budget.quantity == name] == "stored:water").any()
    if dissolved:
        job["title"] = f"{name} ({units['concentration']})"
    if dissolved and not _is_flat(results) and (levels := plume_levels(values.max())) and values.min() < levels[0]:
        job |= {"levels": levels, "colours": list(LEVEL_COLOURS.values())}
        job["title"] += ": " + ", ".join(
            f"{colour} over {level:g}" for colour, level in zip(LEVEL_COLOURS, levels, strict=True)
        )
    return job


def _is_flat(results: Results) -> bool:
    from rtsim.reports.scenes.drawing import is_flat

    return is_flat(results.to_pyvista())


def _caption(results: Results, job: dict[str, Any], time: float | None) -> str:
    when = (
        f"{results.times[-1] if time is None else time:g} {results.summary['units']['time']}"
        if results.times
        else "steady state"
    )
    return f"{job['title']}; {when}"


def view(results: Results, field: str | None, time: float | None, screenshot: Path | None) -> None:
    """Show a field in an interactive window, or save a picture of it if `screenshot` is given.

    The drawing process always runs first, so that a broken OpenGL gives an error message and not a crash.
    """
    job = _job(results, field, time)
    if screenshot is None and sys.platform == "linux" and not os.environ.get("DISPLAY"):
        raise CaseError(
            "there is no display for a window; add --screenshot picture.png, or open fields.pvd in ParaView"
        )
    if screenshot is not None:
        screenshots.check(screenshot)
    with tempfile.TemporaryDirectory() as folder, closing(Painter()) as painter:
        picture = Path(folder, "picture.png")
        painter.order([job | {"picture": str(picture), "caption": _caption(results, job, time)}] if screenshot else [])
        if painter.collect() is None:
            if (code := re.search(r"\[Errno (\d+)\]", painter.failure)) and int(code[1]) in NO_ROOM:
                raise OSError(int(code[1]), os.strerror(int(code[1])), str(picture))
            raise CaseError(f"{results.path}: cannot be drawn, since {painter.failure}; open fields.pvd in ParaView")
        if screenshot is not None:
            screenshots.save(screenshot, picture.read_bytes())
            return
    window(results, job, time).show(title=results.summary["title"])


def window(results: Results, job: dict[str, Any], time: float | None) -> Any:
    """Return a PyVista plotter that shows the job's field, with a slider for the output time."""
    import pyvista

    from rtsim.reports.scenes import drawing

    plotter, times = pyvista.Plotter(window_size=drawing.SIZE, theme=pyvista.themes.DocumentTheme()), results.times
    grid = results.to_pyvista(time)
    flat = drawing.is_flat(grid)

    def show(place: float) -> None:
        now = times[round(place)] if times else None
        if "levels" in job:
            drawing.add_plume(plotter, results.to_pyvista(now), job["field"], job["levels"], job["colours"])
        else:
            drawing.add_values(plotter, results.to_pyvista(now), job["field"], job["title"], job["limits"], not flat)
        plotter.add_text(_caption(results, job, now), name="time", font_size=11)

    first = len(times) - 1 if time is None else int(np.abs(np.array(times) - time).argmin())
    show(first)
    drawing.frame(plotter, grid, job["unit"], {})
    if len(times) > 1:
        look = {"pointa": (0.1, 0.07), "pointb": (0.5, 0.07), "title": "Output", "fmt": "%.0f", "style": "modern"}
        plotter.add_slider_widget(show, (0, len(times) - 1), value=first, **look)
    return plotter
