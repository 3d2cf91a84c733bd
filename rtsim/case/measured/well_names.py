"""Which of a case's wells each name in a table stands for. Two wells are never taken as one in silence."""

from collections import defaultdict
from collections.abc import Collection, Hashable, Mapping
from itertools import combinations
from typing import NamedTuple

from rtsim.io.tables.columns import namesakes, squeezed


class Matches(NamedTuple):
    wells: dict[str, str]  # by their names in the table
    doubtful: dict[str, str]  # the names that are not matched though they resemble a well's, and why
    warnings: list[str]


def match_wells(samples: Mapping[str, Collection[Hashable]], known: Collection[str]) -> Matches:
    """`samples` tells what the table has under each name, such as the dates. Names that share one may be two wells."""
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
