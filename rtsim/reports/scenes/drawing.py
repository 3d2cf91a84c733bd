"""The drawing of 3-D scenes from a run's fields, with PyVista.

Run as a program, it reads a JSON list of jobs from standard input, and prints each picture's vertical exaggeration.
`Painter` runs it in a separate process, since VTK crashes where OpenGL does not work.
"""

import gc
import json
import sys
from typing import Any

import numpy as np
import pyvista

SIZE = [1224, 720]
FONT = 15


def stretch(grid: Any) -> float:
    """Return a round vertical exaggeration that makes a flat site about a fifth as high as it is long."""
    x, y, z = np.ptp(np.reshape(grid.bounds, (3, 2)), axis=1)
    return max(factor for factor in (1, 2, 5, 10, 20, 50, 100) if factor == 1 or factor * z <= 0.25 * max(x, y))


def is_flat(grid: Any) -> bool:
    """Return whether the grid is one cell thick, so that its surface shows every cell."""
    return bool(grid.extract_surface(algorithm=None).n_points == grid.n_points)


def _bar(title: str, **more: Any) -> dict[str, Any]:
    place = {"vertical": True, "position_x": 0.88, "position_y": 0.25, "height": 0.5, "width": 0.04}
    return {"title": f"{title}\n", "title_font_size": FONT, "label_font_size": FONT, "fmt": "%.4g", **place, **more}


def add_plume(plotter: Any, grid: Any, name: str, levels: list[float], colours: list[str]) -> None:
    """Add nested isosurfaces of the field `name`, the outer ones translucent. A later call replaces them."""
    bare = pyvista.UnstructuredGrid()
    bare.copy_structure(grid)
    bare.cell_data["value"] = grid.cell_data[name]
    # Keep only the few cells near the plume, since the filters that follow are slow on many cells.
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
    """Colour the cells by the field `name`: on the model's surface or, if `cut`, on three orthogonal planes.

    The planes pass through the field's peak if it has a distinct one, or else through the middle.
    """
    shown = grid
    if cut:
        values = np.reshape(grid.cell_data[name], (grid.n_cells, -1))
        values = values[:, 0] if values.shape[1] == 1 else np.linalg.norm(values, axis=1)
        values = np.fmax(values, limits[0])  # in place of NaN
        peaked = np.median(values) - values.min() < 0.05 * np.ptp(values)
        x, y, z = (grid.extract_cells([int(values.argmax())]) if peaked else grid).center
        shown = grid.slice_orthogonal(x=x, y=y, z=z)
    style = {"scalars": name, "clim": limits, "cmap": "viridis", "ambient": 0.4, "diffuse": 0.6, "render": False}
    plotter.add_mesh(shown, name="values", scalar_bar_args=_bar(title), reset_camera=False, **style)


def add_materials(plotter: Any, grid: Any, colours: list[str]) -> None:
    """Add the model as a block coloured by material, with the quarter that faces the viewer cut away."""
    middle = grid.center
    x, y, _ = grid.cell_centers().points.T
    block = grid.extract_cells((x < middle[0]) | (y > middle[1]))
    style = {"cmap": colours, "clim": (-0.5, len(colours) - 0.5), "ambient": 0.35, "diffuse": 0.7}
    plotter.add_mesh(block, scalars="material", n_colors=len(colours), show_scalar_bar=False, **style)


def frame(plotter: Any, grid: Any, unit: str, wells: dict[str, Any], part: bool = False) -> None:
    """Add the model's edges, the axes and the wells, and view the scene from the south-east.

    If `part`, the grid is only a part of the model, and its bounding box is drawn in place of its edges.
    """
    factor = stretch(grid)
    kinds = {"boundary_edges": False, "non_manifold_edges": False, "manifold_edges": False}
    edges = grid.extract_surface(algorithm=None).extract_feature_edges(feature_angle=50, **kinds)
    if part:
        plotter.add_mesh(grid.outline(), color="#777777", line_width=1)
    elif edges.n_points:  # keep the largest connected set; the other edges are inside, where layers pinch out
        plotter.add_mesh(edges.connectivity("largest"), color="#777777", line_width=1)
    for ends in wells.values():
        if ends[0] != ends[1]:
            plotter.add_mesh(pyvista.Line(*ends), color="black", line_width=3)
    if wells:
        tops = np.array([ends[1] for ends in wells.values()])
        plotter.add_points(tops, color="black", point_size=6, render_points_as_spheres=True)
    plotter.set_scale(zscale=factor, reset_camera=False)
    # Map coordinates are too long for tick labels, so they are shown relative to a round origin.
    bounds = np.reshape(grid.bounds, (3, 2))
    origin = np.where(np.abs(bounds[:, 0]) >= 1e5, 1000 * np.floor(bounds[:, 0] / 1000), 0.0)
    titles = {
        f"{axis}title": f"{axis}{f' from {start:.0f}' * bool(start)} ({unit})"
        for axis, start in zip("xyz", origin, strict=True)
    }
    ranges = bounds - origin[:, None]
    counts = {"n_xlabels": 3, "n_ylabels": 3, "n_zlabels": 2}
    plotter.show_bounds(
        axes_ranges=ranges.ravel(),
        location="outer",
        font_size=FONT,
        fmt="%.4g" if np.abs(ranges).max() < 1e4 else "%.0f",
        bold=False,
        use_3d_text=False,
        **titles,
        **counts,
    )
    plotter.view_vector((0.7, -1.0, 0.55), (0, 0, 1))
    plotter.camera.zoom(1.25)


def _within(window: list[list[float]], grid: Any, wells: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    """Return the cells and the wells that lie within the limits of x and y in `window`."""
    low, high = np.transpose(window)

    def inside(points: Any) -> Any:
        return ((low <= points[..., :2]) & (points[..., :2] <= high)).all(axis=-1)

    near = grid.extract_cells(inside(grid.cell_centers().points))
    return near, {name: ends for name, ends in wells.items() if inside(np.array(ends[0]))}


def draw(job: dict[str, Any], grid: Any) -> float:
    """Draw one job into the file job["picture"], and return its vertical exaggeration.

    A job with no "field" shows the materials, one with "levels" shows isosurfaces, and any other shows cell values.
    """
    grid, wells = _within(job["window"], grid, job["wells"]) if "window" in job else (grid, job["wells"])
    plotter = pyvista.Plotter(off_screen=True, window_size=SIZE, theme=pyvista.themes.DocumentTheme())
    if "field" not in job:
        add_materials(plotter, grid, job["colours"])
    elif "levels" in job:
        add_plume(plotter, grid, job["field"], job["levels"], job["colours"])
    else:
        add_values(plotter, grid, job["field"], job["title"], job["limits"], not is_flat(grid))
    frame(plotter, grid, job["unit"], wells, "window" in job)
    plotter.add_text(job.get("caption", ""), font_size=11)
    image = plotter.screenshot(job["picture"])
    plotter.close()
    if np.ptp(np.asarray(image)) == 0:
        raise RuntimeError("OpenGL has drawn nothing")
    return stretch(grid)


def main() -> None:
    gc.set_threshold(200_000)  # collect rarely, as the command does: the libraries create many objects but no garbage
    # A trial picture loads OpenGL while the run is still solving, and ends this process if OpenGL is missing.
    trial = pyvista.Plotter(off_screen=True, window_size=[32, 32])
    trial.add_mesh(pyvista.Cube())
    trial.screenshot()
    trial.close()
    jobs = json.loads(sys.stdin.read() or "[]")
    grids: dict[str, Any] = {file: pyvista.read(file) for file in {job["file"] for job in jobs}}
    # A parallel file repeats the points on the interfaces of its pieces, so merge them.
    grids |= {file: grid.clean(tolerance=0.0) for file, grid in grids.items() if file.endswith(".pvtu")}
    print(json.dumps([draw(job, grids[job["file"]]) for job in jobs]))


if __name__ == "__main__":
    main()
