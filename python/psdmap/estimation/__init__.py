"""From `Measurements` to a `RadioMap`. docs/method.md leads from the paper's equations to here."""

from .basis_table import BasisTable
from .methods import FIELD_KINDS, fit
from .online import OnlineLearner
from .settings import FitSettings

__all__ = ["FIELD_KINDS", "BasisTable", "FitSettings", "OnlineLearner", "fit"]
