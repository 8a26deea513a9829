"""The core's rules, with nothing counted ahead of time."""

import math
from dataclasses import dataclass, replace
from statistics import median_high, median_low

from epicycle.topologies.core.timeline import EXPIRE, LEAVE, RESUME, SAVE

YEAR = 365 * 86400


def clipped(value, most):
    return min(max(value, -most), most)


class Vote:
    """The twin of `present.py`."""

    def __init__(self, idle):
        self.idle, self.step, self.round = idle, idle / 16, 1
        self.present = self.elapsed = self.lead = self.newcomers_lead = self.newcomer_time = 0.0
        self.times, self.heard_at, self.rounds = {}, {}, {}
        self.voters, self.established = set(), set()

    def side(self, time):
        return (time - self.present >= self.step) - (time - self.present < -self.step)

    def hear(self, samples):
        """Take one message of (name, time). Returns the names that are idle, and forgets them."""
        for name, time in samples:
            self._vote(name, time)
        established = self.voters & self.established
        body = [
            self.times[name] for name in (established if len(established) >= 3 else self.voters)
        ]
        sides = [self.side(time) for time in body]
        if 2 * sides.count(1) >= len(body) or 2 * sides.count(-1) > len(body):
            return self._close(median_high(body), self.idle / 4)
        if leaders := {name for name in self.voters if self.side(self.times[name]) == 1}:
            odds = min(max((len(body) - sides.count(1)) / len(leaders), 1 / 2), 10)
            if self.lead / len(leaders) + self.newcomers_lead >= odds * self.idle:
                self.voters = leaders
                return self._close(median_low(self.times[name] for name in leaders), self.idle / 2)
        return set()

    def _vote(self, name, time):
        if name not in self.times:
            if self.side(time) == 1 and abs(time - self.newcomer_time) < self.step:
                self.newcomers_lead += time - self.newcomer_time
            self.newcomer_time = time
        elif 1 in (self.side(time), self.side(self.times[name])):
            self.lead += clipped(time - self.times[name], self.idle / 4)
        elif self.side(time) == 0 and time > self.times[name]:
            self.lead = self.newcomers_lead = 0.0
        if self.rounds.get(name, self.round) < self.round and abs(time - self.present) <= self.idle:
            self.established.add(name)
        self.times[name], self.heard_at[name], self.rounds[name] = time, self.elapsed, self.round
        self.voters.add(name)

    def _close(self, present, most_ageing):
        self.elapsed += clipped(present - self.present, most_ageing)
        self.present, self.lead, self.newcomers_lead, idle = present, 0.0, 0.0, set()
        for name, time in list(self.times.items()):
            if self.rounds[name] < self.round and not -self.step <= time - present <= self.idle:
                self.voters.discard(name)
            spans = 1 if time - present < -self.idle else 10
            if self.elapsed - self.heard_at[name] > spans * self.idle:
                idle.add(name)
                del self.times[name], self.rounds[name]
        self.voters -= idle
        self.established -= idle
        self.round += 1
        return idle


@dataclass
class Timeline:
    passed: int = 0
    last: float = 0.0
    spacing: float = 0.0
    gap: tuple = (-math.inf, 0.0)
    since_gap: int = 0


class Stamps:
    """The twin of `timeline.py`, for a series in seconds that may always have a savepoint."""

    def __init__(self):
        self.line, self.aside, self.saved_for, self.strays = Timeline(), None, 0, []
        self.unrest = 0

    def take(self, time):
        """The turn before this sample, or None if it is refused."""
        is_on = not self.line.passed or time > self.line.last
        if is_on:
            is_flapping = self.unrest >= 64 and time - self.line.last > 32 * self.line.spacing
            self.unrest = max(self.unrest - 1, 0)
            if is_flapping:
                return None
        turn = self._on(time) if is_on else self._back(time) if time < self.line.last else None
        if turn is not None:
            line, self.strays = self.line, []
            line.passed, line.last, line.since_gap = line.passed + 1, time, line.since_gap + 1
        return turn

    def _exchange(self):
        self.line, self.aside, self.saved_for = self.aside, self.line, 1024
        return SAVE | LEAVE | RESUME

    def _on(self, time):
        line, aside, step, turn = self.line, self.aside, time - self.line.last, 0
        continues_aside = aside and 0 < time - aside.last < aside.last - line.last
        if continues_aside and aside.since_gap >= 16 and step > 32 * aside.spacing:
            aside.since_gap = 16
            return self._exchange()
        self.saved_for -= bool(aside)
        if aside and not self.saved_for:
            self.aside, turn = None, EXPIRE
        is_jump = step > 32 * line.spacing and line.passed >= (2 if step >= YEAR else 16)
        if line.passed < 16 and not is_jump:
            line.gap = -math.inf, time
            if line.passed:
                line.spacing = min(line.spacing + (step - line.spacing) / line.passed, 32 * step)
            return turn
        is_nightly = step < 2 * 86400 and 1 / 2 < step / (line.gap[1] - line.gap[0]) < 2
        if is_jump and self.aside and aside.last < line.last and line.since_gap < 16:
            line.gap, line.since_gap = (line.gap[0], time), 0
        elif is_jump and is_nightly and line.since_gap < 1024:
            line.gap, line.since_gap = (line.last, time), 0
        elif is_jump:
            self.aside, self.saved_for = replace(line), int(min(step / line.spacing, 1024))
            line.gap, line.since_gap = (line.last, time), 0
            is_brief = 8 <= line.passed < 1024 and line.passed * line.spacing < step / 100
            turn = SAVE | LEAVE if step >= YEAR and is_brief else SAVE
        line.spacing += (min(step, 32 * line.spacing) - line.spacing) / 16
        return turn

    def _back(self, time):
        line, aside = self.line, self.aside
        resumes = aside and 0 < time - aside.last < line.last - time
        if not resumes and not line.gap[0] < time < line.gap[1]:
            return None
        self.strays = [*self.strays, time] if self.strays and time > self.strays[-1] else [time]
        needed = 1024 if line.since_gap >= 1024 else min(line.since_gap, 3) if resumes else 16
        if len(self.strays) < needed:
            return None
        if resumes:
            self.unrest += 16
            return self._exchange()
        if line.last - time <= (time - self.strays[-2]) * max(line.passed, 32):
            return None
        self.line = Timeline(spacing=line.spacing, gap=(-math.inf, time))
        self.aside, self.saved_for = line, 1024
        return SAVE | LEAVE


def refused_for_memory(names, limit, cost):
    """The twin of `memory.py` where nothing is packed: first come, first served."""
    served = list(dict.fromkeys(names))[: int(limit * 7 / 8) // cost]
    return [name for name in names if name not in served]
