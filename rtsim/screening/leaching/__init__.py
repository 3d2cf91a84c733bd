"""Models I to V of Locatelli et al. (2019): leaching from a source, through a cover of clay or soil, to an aquifer."""
