"""A backtest that prints to the terminal."""

from functools import partialmethod

from ..backtest import study
from .running import Terminal


class Backtest(study.Backtest):
    __init__ = partialmethod(study.Backtest.__init__, console=Terminal())
