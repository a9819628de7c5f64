"""The members that a result shares with statsmodels' results. They need only its record."""

from .coefficients import CoefficientMembers
from .frames import as_ratios, by_row
from .joint_tests import JointTestMembers

__all__ = ["Estimates", "as_ratios", "by_row"]


class Estimates(CoefficientMembers, JointTestMembers):
    """The refit of the chosen terms. Its standard errors and p-values are conditional on that choice."""
