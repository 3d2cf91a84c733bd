"""From a screening case to a model in SI units and moles, which evaluates the analytical solutions."""
