"""The report's 3-D pictures of the geology and the plumes."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from matplotlib.patches import Patch
from PIL import Image

from rtsim.case.build.probes import PointProbe, WellProbe
from rtsim.reports.drawing import DOTS, Picture, Sheet, number, unit_label
from rtsim.reports.layout import Notes
from rtsim.reports.numerical.views import featured, material_colours, plume_window, when
from rtsim.reports.scenes.painter import LEVEL_COLOURS, Painter, has_geology, plume_levels
from rtsim.results.numerical.history import History
from rtsim.results.numerical.observing import Observer


class Scene(NamedTuple):
    """One 3-D picture to be drawn."""

    name: str
    caption: str
    key: dict[str, str]  # colours by label
    job: dict[str, Any]  # the scene's own part of the job for `scenes.drawing.draw`


class Blocks:
    """The report's 3-D pictures. Creating this object sends them to the painter's process.

    That process draws them while the other figures are being made.
    """

    def __init__(self, painter: Painter, observer: Observer, history: History, fields: Path) -> None:
        case, (time, values), self._painter = observer.case, history.pictures[-1], painter
        wells = {
            name: [(end / observer.length).tolist() for end in (probe.bottom, probe.top)]
            for name, probe in case.probes.items()
            if isinstance(probe, PointProbe | WellProbe)
        }
        marks = " Black marks are wells and points." * bool(wells)
        self._scenes: list[Scene] = []
        if has_geology(case):
            self._scenes.append(Scene("geology", "The materials, with a quarter cut away.", material_colours(case), {}))
        peak = values["napl_saturation"].max() if case.problem.flow.napl else 0.0
        if levels := [level for level in (0.01, 0.1, 0.4) if level < peak]:
            key = dict(zip((f"{level:g}" for level in levels), LEVEL_COLOURS.values(), strict=False))
            caption = f"Where the NAPL's saturation is over these levels, {when(observer, time)}.{marks}"
            self._scenes.append(Scene("pool", caption, key, {"field": "napl_saturation", "levels": levels}))
        window = plume_window(observer, history)
        close = {} if window is None else {"window": (window / observer.length).tolist()}
        for name in featured(observer):
            if levels := plume_levels(values[name].max()):
                caption = f"Where the dissolved concentration of {name} is over three levels, {when(observer, time)}."
                labels = (f"{number(level)} {unit_label(observer.units.concentration.text)}" for level in levels)
                key = dict(zip(labels, LEVEL_COLOURS.values(), strict=True))
                self._scenes.append(Scene("plume", caption + marks, key, {"field": name, "levels": levels} | close))
        self._files = [fields.absolute().with_name(f"scene{place}.png") for place in range(len(self._scenes))]
        shared = {"file": str(fields.absolute()), "unit": observer.units.length.text, "wells": wells}
        pairs = zip(self._scenes, self._files, strict=True)
        painter.order(
            [one.job | shared | {"picture": str(file), "colours": list(one.key.values())} for one, file in pairs]
        )

    def collect(self) -> Iterator[Picture | Notes]:
        """Wait for the pictures and yield them with their legends, or yield a note if they could not be drawn."""
        stretches = self._painter.collect() if self._scenes else []
        if stretches is None:
            yield Notes([f"There are no 3-D pictures, since {self._painter.failure}. The slices stand in for them."])
        for scene, file, stretch in zip(self._scenes, self._files, stretches or (), strict=False):
            scale = f" Heights are drawn {stretch:g} times too large." * (stretch != 1)
            with Image.open(file) as image:
                sheet = Sheet(1, 1, image.height / DOTS - 0.8, legend=list(scene.key))
                sheet.axes[0].remove()
                sheet.legend([Patch(color=colour) for colour in scene.key.values()])
                picture = sheet.picture(f"{scene.name}-3d", scene.caption + scale, image)
            yield picture
        for file in self._files:
            file.unlink(missing_ok=True)
