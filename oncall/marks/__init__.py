"""What people have said of alerts, and which series they have muted."""

from .board import Marks
from .records import Mark, Mute
from .writing import acknowledge, judge, mute, unacknowledge, unmute

__all__ = ["Mark", "Marks", "Mute", "acknowledge", "judge", "mute", "unacknowledge", "unmute"]
