"""Binding a law to its parameters, checking that its values are valid, and tabulating it for the solvers."""

import hashlib
import math
from typing import Any

import numpy as np

from rtsim.arrays import Array
from rtsim.laws.registry import ISOTHERM, RATE_FACTOR, RETENTION_CURVE, Law
from rtsim.laws.tables import InvalidLawValue, Table, sample

# The sampled ranges, as powers of two: concentrations of about 1e-30 to 1e9 mol/m³, and suctions of 0.03 mm to 2e6 m,
# which is beyond any that the solver tries.
CONCENTRATIONS, SUCTIONS = (-100, 30), (-15, 21)
DRIEST = math.exp(-300)  # the least value of a retention curve, since the flow solver takes its logarithm
BELOW, ABOVE = 1e-15, 1e-9  # how far rounding may take a value below or above its valid range
RESULTS = {
    RATE_FACTOR: ("a factor",),
    ISOTHERM: ("a sorbed amount",),
    RETENTION_CURVE: ("an effective saturation", "a relative permeability"),
}


class Bound:
    """A law with values for its parameters. Unless it has its own derivatives or is of temperature, it is tabulated.

    Construction raises InvalidLawValue if the law is invalid from the start of its range, or if a retention curve is
    invalid anywhere. A law of concentration may become invalid at a higher value; `end` says where and why.
    """

    def __init__(self, law: Law, arguments: dict[str, Any], temperature: float = math.nan) -> None:
        self.law, self.arguments, self.temperature = law, arguments, temperature
        self.table: Table | None = None
        self.end: InvalidLawValue | None = None
        self.factor = 1.0  # the value of a rate factor that depends on the temperature
        with np.errstate(all="ignore"):
            if law.of_temperature:
                [self.factor] = self._call(temperature)
            elif not law.has_slopes:
                makers = {RATE_FACTOR: self._factor, ISOTHERM: self._isotherm, RETENTION_CURVE: self._curve}
                self.table = makers[law.kind]()

    def __call__(self, variable: Array) -> Any:
        """Evaluate the law, and return each of its results followed by that result's derivative."""
        if self.table is None:
            return self.law.function(variable, **self.arguments)
        if self.law.kind != RETENTION_CURVE:
            return self.table(variable)
        results = self.table(np.maximum(-variable, 0.0))
        results[1::2] *= np.where(variable < 0, -1.0, 0.0)
        return results

    @property
    def checksum(self) -> str:
        """A SHA-256 hash of the law's table, or of its constant factor if it has no table."""
        numbers = np.append(self.table.knots, self.table.coefficients) if self.table else np.array(self.factor)
        return hashlib.sha256(numbers.tobytes()).hexdigest()

    def _call(self, variable: float) -> tuple[float, ...]:
        """Call the law's function at one value, and return its results; or raise InvalidLawValue.

        The value is passed as a NumPy number, so that 1/0 is infinite and a root of −1 is NaN, as the author of a
        formula expects.
        """
        try:
            returned = self.law.function(np.float64(variable), **self.arguments)
        except Exception as error:
            raise InvalidLawValue(variable, f"fails with {type(error).__name__} ({error})") from error
        names, most = RESULTS[self.law.kind], 1.0 if self.law.kind == RETENTION_CURVE else 1e100
        if len(names) == 1 and isinstance(returned, float) and 0 <= returned <= most:
            return (returned,)
        try:
            numbers = np.asarray(returned)
            values = numbers.astype(float, casting="same_kind").reshape(len(names)).tolist()
        except (TypeError, ValueError):
            raise InvalidLawValue(
                variable, f"must return {' and '.join(names)}, but returns {returned!r:.60}"
            ) from None
        for name, value in zip(names, values, strict=True):
            if not -BELOW <= value <= most + ABOVE:
                why = "below 0" if value < 0 else f"above {most:g}" if value > most else "not a number"
                raise InvalidLawValue(variable, f"gives {name} of {value:.6g}, which is {why},")
        return tuple(min(max(value, 0.0), most) for value in values)

    def _factor(self) -> Table:
        """Tabulate a rate factor over the concentration."""
        at_zero, samples = np.array(self._call(0.0)), sample(self._call, *CONCENTRATIONS)
        self.end = samples.end
        return samples.table(at_zero)

    def _isotherm(self) -> Table:
        """Tabulate an isotherm, which must start at zero and must not fall."""
        samples = sample(self._call, *CONCENTRATIONS).rising(1, "sorbs less than at a lower concentration")
        least, more = np.interp([0.0, 1e-24], samples.places, samples.values[:, 0])
        if least > 0.9 * more:
            raise InvalidLawValue(math.nan, f"sorbs {least:.6g} mol/kg from clean water, where it must sorb nothing")
        self.end = samples.end
        return samples.table(np.zeros(1), samples.values[-1, 0] / samples.places[-1])

    def _curve(self) -> Table:
        """Tabulate a retention curve over the suction. Both its results must start at 1 and must not rise."""

        def at_suction(suction: float) -> tuple[float, ...]:
            try:
                return tuple(max(value, DRIEST) for value in self._call(-suction))
            except InvalidLawValue as nonsense:
                raise InvalidLawValue(suction, str(nonsense)) from nonsense.__cause__

        try:
            samples = sample(at_suction, *SUCTIONS).rising(-1, "rises as the soil dries")
            if samples.places[-1] < 2.0 ** SUCTIONS[1]:
                raise samples.end
            saturation, kr = at_suction(1e-30)
        except InvalidLawValue as nonsense:
            nonsense.at = -nonsense.at
            raise
        if saturation < 0.999 or kr < 0.9:  # Mualem's kr comes to 1 very slowly
            raise InvalidLawValue(math.nan, f"gives {saturation:.6g} and {kr:.6g} at saturation, where both must be 1")
        if samples.values[-1, 0] == 1:
            raise InvalidLawValue(
                math.nan, "never drains; the pressure head that it gets is negative, and not a suction"
            )
        return samples.table(np.ones(2))
