"""Models I to V of Locatelli et al. (2019): from a source, through a cover, into an aquifer."""
