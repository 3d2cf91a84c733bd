"""Scenes from the fields of a run. Run as a program, it draws those that it is asked for on its input.

That is done in a process of its own, since VTK crashes where OpenGL does not work.
"""

import json
import sys
from typing import Any

import numpy as np
import pyvista

SIZE = [1224, 720]
FONT = 15


def stretch(grid: Any) -> float:
    """A round vertical exaggeration that makes a flat site about a fifth as high as it is long."""
    x, y, z = np.ptp(np.reshape(grid.bounds, (3, 2)), axis=1)
    return max(factor for factor in (1, 2, 5, 10, 20, 50, 100) if factor == 1 or factor * z <= 0.25 * max(x, y))


def is_flat(grid: Any) -> bool:
    """Whether it is one cell thick, so that all is seen on its surface."""
    return bool(grid.extract_surface(algorithm=None).n_points == grid.n_points)


def _bar(title: str, **more: Any) -> dict[str, Any]:
    place = {"vertical": True, "position_x": 0.88, "position_y": 0.25, "height": 0.5, "width": 0.04}
    return {"title": f"{title}\n", "title_font_size": FONT, "label_font_size": FONT, "fmt": "%.4g", **place, **more}


def add_plume(plotter: Any, grid: Any, name: str, levels: list[float], colours: list[str]) -> None:
    """Nested surfaces of equal concentration, the outer ones fainter. The same call replaces them."""
    bare = pyvista.UnstructuredGrid()
    bare.copy_structure(grid)
    bare.cell_data["value"] = grid.cell_data[name]
    # Few cells have any plume, and all else is slow on many.
    near = bare.threshold(0.01 * levels[0], scalars="value")
    smooth = near.cell_data_to_point_data() if near.n_cells else None
    for place, level in enumerate(levels):
        plotter.remove_actor(f"level {place}", render=False)
        body = smooth.clip_scalar(scalars="value", value=level, invert=False) if smooth else None
        if body is not None and body.n_cells:
            opacity = 1.0 if place == len(levels) - 1 else 0.25 + 0.15 * place
            style = {"color": colours[place], "opacity": opacity, "ambient": 0.35, "diffuse": 0.7, "render": False}
            plotter.add_mesh(body.extract_surface(algorithm=None), name=f"level {place}", reset_camera=False, **style)


def add_values(plotter: Any, grid: Any, name: str, title: str, limits: Any, cut: bool) -> None:
    """Each cell's value: on the outside, or on three planes through the highest."""
    shown = grid
    if cut:
        values = grid.cell_data[name]
        x, y, z = grid.extract_cells(
            [int(np.argmax(values if values.ndim == 1 else np.abs(values).sum(axis=1)))]
        ).center
        shown = grid.slice_orthogonal(x, y, z)
    style = {"scalars": name, "clim": limits, "cmap": "viridis", "ambient": 0.4, "diffuse": 0.6, "render": False}
    plotter.add_mesh(shown, name="values", scalar_bar_args=_bar(title), reset_camera=False, **style)


def add_materials(plotter: Any, grid: Any, colours: list[str]) -> None:
    """A block with the quarter that faces the viewer cut away."""
    middle = grid.center
    x, y, _ = grid.cell_centers().points.T
    block = grid.extract_cells((x < middle[0]) | (y > middle[1]))
    style = {"cmap": colours, "clim": (-0.5, len(colours) - 0.5), "ambient": 0.35, "diffuse": 0.7}
    plotter.add_mesh(block, scalars="material", n_colors=len(colours), show_scalar_bar=False, **style)


def frame(plotter: Any, grid: Any, unit: str, wells: dict[str, Any]) -> None:
    """The model's edges, the axes and the wells, seen from the south-east."""
    factor = stretch(grid)
    edges = grid.extract_surface(algorithm=None).extract_feature_edges(50, False, False, True, False)
    if edges.n_points:
        plotter.add_mesh(edges, color="#777777", line_width=1)
    for ends in wells.values():
        if ends[0] != ends[1]:
            plotter.add_mesh(pyvista.Line(*ends), color="black", line_width=3)
    if wells:
        tops = np.array([ends[1] for ends in wells.values()])
        plotter.add_points(tops, color="black", point_size=6, render_points_as_spheres=True)
    plotter.set_scale(zscale=factor, reset_camera=False)
    titles = {f"{axis}title": f"{axis} ({unit})" for axis in "xyz"}
    counts = {"n_xlabels": 3, "n_ylabels": 3, "n_zlabels": 2}
    plotter.show_bounds(
        axes_ranges=grid.bounds,
        location="outer",
        font_size=FONT,
        fmt="%.7g",
        bold=False,
        use_3d_text=False,
        **titles,
        **counts,
    )
    plotter.view_vector((0.7, -1.0, 0.55), (0, 0, 1))
    plotter.camera.zoom(1.25)


def draw(job: dict[str, Any], grid: Any) -> float:
    plotter = pyvista.Plotter(off_screen=True, window_size=SIZE, theme=pyvista.themes.DocumentTheme())
    if "field" not in job:
        add_materials(plotter, grid, job["colours"])
    elif "levels" in job:
        add_plume(plotter, grid, job["field"], job["levels"], job["colours"])
    else:
        add_values(plotter, grid, job["field"], job["title"], job["limits"], not is_flat(grid))
    frame(plotter, grid, job["unit"], job["wells"])
    plotter.add_text(job.get("caption", ""), font_size=11)
    image = plotter.screenshot(job["picture"])
    plotter.close()
    if np.std(np.asarray(image)) == 0:
        raise RuntimeError("OpenGL has drawn nothing")
    return stretch(grid)


def main() -> None:
    # While the run is still solving: this loads OpenGL, and ends the process if there is none.
    trial = pyvista.Plotter(off_screen=True, window_size=[32, 32])
    trial.add_mesh(pyvista.Cube())
    trial.screenshot()
    trial.close()
    jobs = json.loads(sys.stdin.read() or "[]")
    grids = {file: pyvista.read(file) for file in {job["file"] for job in jobs}}
    print(json.dumps([draw(job, grids[job["file"]]) for job in jobs]))


if __name__ == "__main__":
    main()
