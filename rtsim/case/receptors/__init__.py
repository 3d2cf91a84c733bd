"""The stream and the risk of a case of any kind. They follow from its groundwater, and do not act back on it."""
