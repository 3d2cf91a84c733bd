"""The finite-volume twins of the screening models. Each is an ordinary case, refined until its error is known."""
