"""The base classes, media, quadrature and decay chains that the screening models share."""
