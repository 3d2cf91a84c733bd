"""Long-term groundwater recharge from the climate."""


def bagrov(precipitation: float, maximum_evaporation: float, n: float) -> float:
    """Return the recharge P − E [m/s]: the precipitation less the actual evapotranspiration.

    E follows dE/dP = 1 − (E/Emax)^n from E = 0 at P = 0.
    Bagrov (1953), as Miles (2007, section 5.5.2.2) uses it, for yearly means and with no runoff.
    """
    from scipy.integrate import solve_ivp

    def slope(_: float, share: list[float]) -> float:
        return 1 - max(share[0], 0.0) ** n

    span = 0.0, precipitation / maximum_evaporation
    share = solve_ivp(slope, span, [0.0], "LSODA", rtol=1e-10, atol=1e-13).y[0, -1]
    return max(precipitation - float(share) * maximum_evaporation, 0.0)
