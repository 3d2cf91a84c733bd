"""A person's dose, cancer risk and hazard from a concentration in water, air or food. McKnight et al. (2010)."""

from dataclasses import dataclass

import numpy as np

from rtsim.arrays import Array, Mask


@dataclass(frozen=True, eq=False)
class Exposure:
    """One person's exposure, with arrays by species and pathway.

    The doses, risks and hazards are for a concentration of 1 kg/m³, or of 1 kg/kg in food.
    """

    intake: Array  # m³/s or kg/s: the intake of water, air or food on a day of exposure
    frequency: Array  # the fraction of days with exposure, EF/365
    body_weight: float
    lifetime_share: float  # the exposure duration over the averaging time, ED/AT
    slope_factor: Array  # zero where there is none
    reference_dose: Array  # infinite where there is none

    @property
    def dose(self) -> Array:
        """The mean daily dose over the years of exposure, C·intake·EF/(BW·365), in kg/(kg·s)."""
        return self.intake * self.frequency / self.body_weight

    @property
    def lifetime_dose(self) -> Array:
        """The dose averaged over a lifetime, which sets the cancer risk."""
        return self.dose * self.lifetime_share

    @property
    def risk(self) -> Array:
        return self.lifetime_dose * self.slope_factor

    @property
    def hazard(self) -> Array:
        return self.dose / self.reference_dose

    def allowable(self, risk: float, hazard: float, together: Mask) -> Array:
        """Return the highest concentration of each species, taken alone, that meets both targets. It may be infinite.

        There is a column for each pathway, and a last one for the pathways in the mask `together` combined.
        """
        shares = [np.column_stack([one, one @ together]) for one in (self.risk / risk, self.hazard / hazard)]
        with np.errstate(divide="ignore"):
            return 1 / np.maximum(*shares)
