"""Files as a site's owner would send them. All are synthetic."""

import json

import meshio
import numpy as np
import openpyxl

from validation.meshing import cells_of


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return str(path)


def table(path, *lines, encoding="utf-8"):
    path.write_text("\n".join(lines) + "\n", encoding)
    return str(path)


def geojson(path, kind, **shapes):
    features = [
        {"type": "Feature", "properties": {"name": name}, "geometry": {"type": kind, "coordinates": coordinates}}
        for name, coordinates in shapes.items()
    ]
    return table(path, json.dumps({"type": "FeatureCollection", "features": features}))


def box(west, east, south, north):
    return [[west, south], [east, south], [east, north], [west, north], [west, south]]


def write_site_files(folder):
    """Pairs that differ, for `field_site`: files, columns and sheets."""
    places = [(x, y) for x in (0, 50, 100) for y in (0, 60)]
    for name, factor in (("one", 1), ("two", 1.1)):
        heights = [["x", "y", "z", "deep"]] + [[x, y, factor * (3 + x / 50), 2] for x, y in places]
        cells = [["x", "y", "a", "b"]] + [[x, y, factor * (0.21 + x / 2000), 0.28] for x, y in places]
        rates = [["date", "well", "a", "b"]]
        rates += [[day, well, factor * rate * len(well), 1] for day, rate in DAYS.items() for well in ("P", "PP")]
        found = [["well", "date", "solute"], ["MW1", "02/01/2020", factor]]
        for kind, rows in {"heights": heights, "cells": cells, "rates": rates, "found": found}.items():
            table(folder / f"{kind}_{name}.csv", *(",".join(map(str, row)) for row in rows))
            other = [rows[0]] + [[one / 1.05 if isinstance(one, float) else one for one in row] for row in rows[1:]]
            workbook(folder / f"{kind}.xlsx", first=rows, second=other)
        geojson(folder / f"{name}.geojson", "Polygon", near=[box(0, 47 * factor, 0, 60)], far=[box(60, 99, 0, 60)])
        points, shape, corners = cells_of("triangles", [4, 3 if name == "one" else 2])
        numbers = {"MaterialIDs": [np.arange(len(corners)) % 2], "zones": [np.arange(len(corners)) // 9]}
        points = np.pad(points * [100, 60], ((0, 0), (0, 1)))
        meshio.write_points_cells(folder / f"{name}.vtu", points, [(shape, corners)], cell_data=numbers)


DAYS = {"01/01/2020": 2, "02/01/2020": 5}
