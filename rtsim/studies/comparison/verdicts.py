"""Whether a screening value agrees with its twin's, and if not, on which side it errs."""

import math
from typing import NamedTuple

from rtsim.screening.base.model import Reading
from rtsim.studies.twins.findings import Answer

AGREEMENT = 0.02  # the relative difference within which two values agree
MOST_ALLOWANCE = 0.03  # the twin's own error widens the agreement by at most this fraction of its value
NOTHING = 1e-8  # the twin's solvers do not resolve values under this fraction of the largest of their kind
RULE = (
    f"A screening value agrees if it is within {AGREEMENT:.0%} of the twin's, plus the twin's own error up to "
    f"{MOST_ALLOWANCE:.0%}. Otherwise it is conservative if it errs on the safe side: higher, or for a travel time or "
    "a decay rate lower. The factor is the screening value over the twin's."
)
UNCERTAIN, UNFINISHED = "uncertain", "twin's value is a lower limit"


class Verdict(NamedTuple):
    """A screening `reading` judged against its twin's `answer`, with the assumptions that the twin has `dropped`.

    `factor` is the screening value divided by the twin's. `word` is "agrees", "conservative" or "not conservative".
    """

    reading: Reading
    answer: Answer
    dropped: list[str]
    factor: float
    word: str
    note: str


def judge(reading: Reading, answer: Answer, dropped: list[str], largest: float) -> Verdict:
    """Return the verdict on a screening value, by the `RULE`.

    `largest` is the largest value of the reading's kind. Two values that are both negligible beside it agree.
    """
    value, error, difference = abs(answer.value), answer.error, reading.value - answer.value
    if max(abs(reading.value), value) <= NOTHING * largest and not answer.unfinished:
        return Verdict(reading, answer, dropped, math.nan, "agrees", "both next to nothing")
    safe_side = -1 if reading.kind == "rate" or reading.variable.endswith(":travel_time") else 1
    word = "conservative" if safe_side * difference > 0 else "not conservative"
    if abs(difference) <= AGREEMENT * value + min(error, MOST_ALLOWANCE * value):
        word = "agrees"
    unsure = error > MOST_ALLOWANCE * value and abs(difference) < AGREEMENT * value + 2 * error
    factor = reading.value / answer.value if answer.value else math.inf
    note = UNFINISHED if answer.unfinished else UNCERTAIN if unsure else "capped" * reading.capped
    return Verdict(reading, answer, dropped, factor, word, note)
