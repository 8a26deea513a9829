"""A backtest that prints its tables as it goes."""

from functools import partialmethod

from ..backtest import study
from .running import Terminal


class Backtest(study.Backtest):
    __init__ = partialmethod(study.Backtest.__init__, console=Terminal())
