"""`transients` on one object in plain Python, from each visit to each closing record.

It keeps the visits of an event and of each night in lists, and works its records out from those.
"""

from collections import defaultdict
from dataclasses import dataclass
from math import hypot, sqrt

import numpy as np


@dataclass(frozen=True)
class Quiet:
    level: float = 0.0
    variance: float = 0.0
    visits: int = 0

    def judge(self, flux, error, correlation, differences):
        n = self.visits
        variation = max(self.variance - error**2 / sqrt(n), 0)
        variation *= 1 + (20 / max(n * (1 - max(correlation, 0)), 4)) ** 2
        variation += 0 if differences else error**2 / n
        return flux - self.level, sqrt(error**2 + variation), sqrt(variation)

    def after(self, flux, error, last_error, last_residual):
        if not self.visits:
            return Quiet(flux, 0.0, 1), last_residual
        visits, own = min(self.visits + 1, 200), max(self.variance, 0)
        sigma = sqrt(error**2 + own)
        limit = sigma * max(3, abs(last_residual))
        excess = np.clip(flux - self.level, -limit, limit)
        gain = (min((last_error**2 + own) / sigma**2, 1) if last_error else 1) / visits
        variance = (1 - gain) * (self.variance + gain * excess**2) - gain * error**2
        return Quiet(self.level + gain * excess, variance, visits), (flux - self.level) / sigma


class Band:
    """Its visits, gathered into nights."""

    def __init__(self):
        self.nights = []

    @staticmethod
    def mean(night):
        times, fluxes, errors = np.transpose(night)
        weights = errors**-2
        return *np.average([times, fluxes], 1, weights), weights.sum() ** -0.5

    def add(self, time, flux, error):
        if self.nights:
            then, before, sigma = self.mean(self.nights[-1])
            if flux == 0 and 3 * sigma < before < 5 * error:
                return
            if time - then < 0.5 and abs(flux - before) < 3 * hypot(sigma, error):
                self.nights[-1].append((time, flux, error))
                return
        self.nights.append([(time, flux, error)])

    def latest(self, level):
        (time, flux, error), rate = self.mean(self.nights[-1]), None
        if len(self.nights) > 1:
            (then, before, _), (first, first_flux, _) = (
                self.mean(self.nights[-2]),
                self.nights[-1][0],
            )
            rate = (first_flux - before) / (first - then)
        return {"time": time, "flux": flux - level, "error": error, "rate": rate}


def page(total, gain, threshold):
    return max(total + np.clip(gain, -threshold / 2, threshold / 2), 0)


class Object:
    def __init__(self, differences):
        self.differences, self.records = differences, []
        self.learnt, self.held, self.bands = {}, {}, defaultdict(Band)
        self.end, self.last_quiet = -np.inf, None
        self.evidence = self.correlation = self.residual = 0.0
        self.is_open, self.event = False, []  # the time, band, excess and sigma of each visit

    @property
    def peak(self):
        clear = [visit for visit in self.event[1:] if visit[2] > 3 * visit[3]]
        return max([self.event[0], *clear], key=lambda visit: visit[2])

    def is_shallow(self, excess, sigma, depth):
        return depth * sigma > self.peak[2] and abs(excess) < 2 * sigma

    def take(self, time, flux, error, band):
        for quiet in (self.learnt, self.held):
            quiet.setdefault(band, Quiet(visits=8 * self.differences))
        if not self.is_open:
            self.evidence *= time - self.end <= 60
            self.held = self.held if self.evidence else dict(self.learnt)
        nights = self.bands[band].nights
        last_error = Band.mean(nights[-1])[2] if nights else 0
        self.time = time
        self.bands[band].add(time, flux, error)
        if self.held[band].visits >= 8:
            judged = self.held[band].judge(flux, error, self.correlation, self.differences)
            if self.is_open:
                self.follow(band, *judged[:2], flux, error)
            elif not (flux == 0 and self.evidence >= 2 and self.is_shallow(*judged[:2], 5)):
                self.search(band, *judged)
        self.learnt[band], residual = self.learnt[band].after(
            flux, error, last_error, self.residual
        )
        if not (self.is_open or self.evidence):
            pair = np.clip([residual, self.residual], -2, 2)
            self.correlation += (pair.prod() - self.correlation * np.mean(pair**2)) / 50
        self.residual = residual

    def search(self, band, excess, sigma, variation):
        earlier, self.end = self.event if self.evidence else [], self.time
        self.evidence = page(self.evidence, (excess - 2 * variation) / sigma - 1, 6)
        self.event = [*earlier, (self.time, band, excess, sigma)] if self.evidence >= 2 else []
        if not self.event:
            self.last_quiet = self.time
        if self.evidence >= 6:
            self.is_open, self.evidence = True, 0.0
            self.fall, self.number = 0.0, 0
            self.write("initial", "rise")

    def follow(self, band, excess, sigma, flux, error):
        if self.time - self.event[0][0] > 400:
            return self.close("update", truncated=True)
        self.event.append((self.time, band, excess, sigma))
        _, peak_band, amplitude, _ = self.peak
        self.fall *= self.peak is not self.event[-1]
        if self.is_shallow(excess, sigma, 5 if flux == 0 else 2):
            return None
        self.evidence = page(self.evidence, 2 - excess / sigma, 6)
        self.end = self.end if self.evidence else self.time
        if self.evidence >= 6:
            is_below = excess < -3 * error and excess < -amplitude / 10
            self.close("retraction" if is_below else "update")
            if amplitude > 10 * sigma and not is_below:
                self.learnt = dict(self.held)
        elif band == peak_band and self.fall < 3:
            self.fall = page(self.fall, (0.9 * amplitude - excess) / sigma - 1, 3)
            if self.fall >= 3:
                self.write("update", "peak")
        return None

    def close(self, status, truncated=False):
        self.is_open, self.evidence = False, 0.0
        self.write(status, "end", truncated)

    def write(self, status, phase, truncated=False):
        self.number += 1
        judged = [band for band in sorted(self.bands) if self.held[band].visits >= 8]
        self.records.append(
            {
                "status": status,
                "phase": phase,
                "record_number": self.number,
                "truncated": truncated,
                "last_quiet": self.last_quiet,
                "start": self.event[0][0],
                "peak": self.peak[0],
                "end": max(self.end, self.peak[0]),
                "detected": self.time,
                "amplitude": self.peak[2],
                "significance": hypot(*(max(x / sigma, 0) for *_, x, sigma in self.event)),
                "bands": [
                    {"band": band} | self.bands[band].latest(self.held[band].level)
                    for band in judged
                ],
            }
        )


def transients(visits, differences):
    source = Object(differences)
    for visit in zip(*visits, strict=True):
        source.take(*visit)
    if source.is_open:
        source.close("update", truncated=True)
    return source.records
