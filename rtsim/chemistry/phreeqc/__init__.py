"""Speciation and minerals by the USGS's PHREEQC (Parkhurst and Appelo 2013). rtsim has no equilibrium solver."""
