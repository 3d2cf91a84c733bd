"""A narrow plume at an angle to the cells, and its largest error from 60 to 200 m: `python benchmarks/oblique.py`."""

import tempfile

import rtsim
from validation.oblique_plume import axis_error, narrow_plume

OPENING = {"format": 1, "units": {"length": "m"}}
ANGLES = (0, 10, 20, 30, 37, 45)


def error(sizes: list[float], angle: float, dip: float = 0.0, growth: float = 1.0) -> str:
    """In 3-D it ends at 80 m, since the error only falls from 60 m on. `growth` is that over a whole axis."""
    tables, exact = narrow_plume(sizes, angle, dip, 200 if len(sizes) == 2 else 80)
    for [segment] in tables["grid"].values():
        segment["growth"] = growth ** (1 / segment["cells"])
    with tempfile.TemporaryDirectory() as folder:
        share = axis_error(
            lambda own: rtsim.run(rtsim.load(OPENING | own), folder, report=False, accuracy=False), tables, exact
        )
    return f"{share:.1%}"


def main() -> None:
    print(f"| Cells | {' | '.join(f'{angle}°' for angle in ANGLES)} |\n|---|{'---|' * len(ANGLES)}")
    rows: dict[str, tuple[list[float], float, float]] = {f"{size} m": ([size] * 2, 0, 1) for size in (4, 2, 1)}
    rows |= {"2 × 1 m": ([2, 1], 0, 1), "2 m on average, growing threefold": ([2, 2], 0, 3)}
    rows |= {f"2 m in 3-D, rising at {dip}°": ([2, 2, 2], dip, 1) for dip in (0, 10, 20, 35)}
    for name, (sizes, dip, growth) in rows.items():
        print(f"| {name} | {' | '.join(error(sizes, angle, dip, growth) for angle in ANGLES)} |", flush=True)
    print(f"1 m in 3-D at 37°: {error([1, 1, 1], 37)} in level flow, and {error([1, 1, 1], 37, 20)} rising at 20°")


if __name__ == "__main__":
    main()
