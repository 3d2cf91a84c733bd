"""The score of another code's results against rtsim's."""

from typing import Any

import numpy as np

from rtsim.studies.comparison.against import Entry
from rtsim.studies.comparison.verdicts import AGREEMENT

COUNTED = 1e-3  # values under this fraction of the largest of their kind count only in the root mean square


def score(entries: list[Entry], ours: list[float], errors: list[float] | None = None) -> dict[str, Any]:
    """Return statistics of how well another code's values agree with `ours`, which may have absolute `errors`.

    A value is "undecided" if it disagrees by no more than our error could explain. A factor is their value divided by
    ours. The root mean square is relative to our largest value of each kind and species.
    """
    kinds = [(entry.reading.kind, entry.reading.species) for entry in entries]
    peaks: dict[Any, float] = {}
    for kind, value in zip(kinds, ours, strict=True):
        peaks[kind] = max(peaks.get(kind, 1e-100), abs(value))
    rows = np.array([[entry.value for entry in entries], ours, errors or np.zeros(len(ours))])
    their, our, error = np.clip(rows / [peaks[kind] for kind in kinds], -1e100, 1e100)
    counted, excess = np.maximum(np.abs(their), our) >= COUNTED, np.abs(their - our) - AGREEMENT * our
    undecided = counted & (excess > 0) & (excess <= error)
    result = {"values": len(entries), "counted": int(counted.sum()), "agreeing": int((counted & (excess <= 0)).sum())}
    result |= {"undecided": int(undecided.sum())}
    found: dict[str, Any] = {**result, "rms": float(np.sqrt(np.mean((their - our) ** 2)))}
    if len(decided := np.flatnonzero(counted & ~undecided)):
        factors = np.maximum(their, 1e-9) / np.maximum(our, 1e-9)
        worst = decided[np.abs(np.log(factors[decided])).argmax()]
        found |= {"median_factor": float(np.median(factors[counted])), "worst_factor": float(factors[worst])}
        found["worst_line"] = entries[worst].line
    return found


def scored(answer: str, found: dict[str, Any]) -> str:
    """Return a `score` in words. `answer` is "screening" or "numerical"."""
    text = f"Against our {answer} answer: {found['agreeing']} of {found['counted']} values are within {AGREEMENT:.0%}"
    if found["undecided"]:
        text += f", and {found['undecided']} more within the twin's own error"
    if "worst_line" in found and found["agreeing"] < found["counted"]:
        text += f". The worst, on line {found['worst_line']}, is {found['worst_factor']:.3g} times ours"
    return f"{text}."
