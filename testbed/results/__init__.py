"""A sweep with its estimate, and how that compares with the truth. The pipeline makes these; the views show them."""

from testbed.results.result import Result

__all__ = ["Result"]
