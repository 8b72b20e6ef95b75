"""Finds what to try next in a residual: a new path, a masked one, or the edge of a shadow."""
