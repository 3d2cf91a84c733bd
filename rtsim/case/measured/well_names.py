"""Matching the names in a table to the wells of a case. Two names that may be two wells are never merged silently."""

from collections import defaultdict
from collections.abc import Collection, Hashable, Mapping
from itertools import combinations
from typing import NamedTuple

from rtsim.io.tables.columns import namesakes, squeezed


class Matches(NamedTuple):
    wells: dict[str, str]  # the case's well for each name in the table
    doubtful: dict[str, str]  # the names that are not matched though they resemble a well's, and why
    warnings: list[str]


def match_wells(samples: Mapping[str, Collection[Hashable]], known: Collection[str]) -> Matches:
    """Match the names in a table to the `known` wells, allowing for case, separators and leading zeros.

    `samples` identifies the rows under each name, for example by date. Two spellings that have a sample in common may
    be two different wells.
    """
    matches, spellings = Matches({}, {}, []), defaultdict(list)
    for name in filter(None, samples):
        found = namesakes(name, known)
        if len(found) > 1:
            matches.doubtful[name] = f"{name} could be {' or '.join(found)}"
        elif found:
            spellings[found[0]].append(name)
    for well, names in spellings.items():
        twins = [pair for pair in combinations(names, 2) if set(samples[pair[0]]) & set(samples[pair[1]])]
        for pair in twins:
            for name, other in (pair, pair[::-1]):
                if squeezed(name) not in (squeezed(well), squeezed(other)):
                    matches.doubtful[name] = f"{name} has rows for the same times as {other}, so may not be {well}"
        kept = [name for name in names if name not in matches.doubtful]
        matches.wells.update(dict.fromkeys(kept, well))
        if len(set(map(squeezed, kept))) > 1 or any(set(pair) <= set(kept) for pair in twins):
            matches.warnings.append(f"{' and '.join(kept)} are taken as one well, {well}. Rename any that is another.")
    return matches
