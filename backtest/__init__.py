"""Runs a topology on files, topics and simulated nights, and scores what it says."""

from ..schemas.files.labels import Label
from .engine import run_curves
from .injection import inject
from .results.one_call import Tables, run_table
from .scoring import Score, score_alerts
from .simulator import Night, simulate_night

__all__ = [
    "Label",
    "Night",
    "Score",
    "Tables",
    "inject",
    "run_curves",
    "run_table",
    "score_alerts",
    "simulate_night",
]
