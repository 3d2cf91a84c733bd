"""Building a chemical system, its waters and the species that carry its components from `[geochemistry]`."""
