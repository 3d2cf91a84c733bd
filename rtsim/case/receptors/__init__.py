"""The receptors of a numerical or a screening case: a stream, buildings, an ecosystem, and people and organisms.

They are computed from the case's groundwater, and do not act back on it.
"""
