"""`flares` on one star in plain numpy, from each sample to each closing record.

It keeps every sample and every error, and slices them where the kernels have rings and blocks.
"""

from dataclasses import dataclass, field
from math import e, exp, inf, log, log2, pi, sqrt

import numpy as np

from epicycle.operators.models.calibration import clip_at

WANDER = [(4e-9, 0), (1e-3, 0), (0.03, 0), (1e-3, 3e-6), (0.01, 1e-3), (0.1, 0.1)]
SHAPES = [np.ones(3), np.ones(4), 0.5 ** (np.arange(6) / 2)]


def clipped(square, variance, sigmas):
    bound, factor = clip_at(sigmas)
    return min(square, bound * variance) * factor


def fading_mean(mean, value, seen, octave):
    return mean + (value - mean) / min(seen, max(1024 >> octave, 64))


def extreme(samples):
    return sqrt(2 * log(1 + samples))


class Filter:
    def __init__(self, level_wander, slope_wander):
        self.wander, self.misfit, self.errors = (level_wander, slope_wander), 0.0, []
        self.variances = np.zeros(11)

    def restart(self, level):
        self.state = np.array([level, 0.0])
        self.covariance = np.diag([1.0, 100.0 if self.wander[1] else 0.0])

    def predicted(self, steps):
        move = np.array([[1, steps], [0, 1]])
        gained = self.wander[1] * np.array([[steps**3 / 3, steps**2 / 2], [steps**2 / 2, steps]])
        gained[0, 0] += self.wander[0] * steps
        return move @ self.state, move @ self.covariance @ move.T + gained

    def observe(self, value, steps, sigma):
        state, covariance = self.predicted(steps)
        gain, error = covariance[0] / (covariance[0, 0] + 1), value - state[0]
        self.state, self.covariance = (
            state + gain * error,
            covariance - np.outer(gain, covariance[0]),
        )
        self.errors.append(np.clip(error / sigma / sqrt(covariance[0, 0] + 1), -1e6, 1e6))
        square = min(self.errors[-1] ** 2, 9 * max(self.misfit, 1))
        self.misfit += (square - self.misfit) / min(len(self.errors) + 1, 256)


class Search:
    """The forecasts, the scan and what they are judged against."""

    def __init__(self, threshold):
        self.threshold, self.filters = threshold, [Filter(*each) for each in WANDER]
        self.cleaned, self.outliers, self.restarted, self.censored = [], [0, 0], 0, 0
        self.seen, self.bumps = [0] * 11, np.zeros(11)

    def restart(self, level):
        self.restarted = len(self.cleaned)
        for each in self.filters:
            each.restart(level)

    def take(self, value, steps, sigma):
        """The best match: its square, mean error, samples, lag, octave and filter."""
        best = min(self.filters, key=lambda each: each.misfit * (1 + each.covariance[0, 0]))
        state, covariance = best.predicted(steps)
        scale = sigma * sqrt((covariance[0, 0] + 1) * max(best.misfit, 1))
        last, limit = self.outliers[-2:], 0.52 * self.threshold
        self.outliers.append((value - state[0]) / scale)
        bounds = min(max(last), 0) - limit, max(min(last), 0) + limit
        self.cleaned.append(state[0] + scale * np.clip(self.outliers[-1], *bounds))
        for each in self.filters:
            each.observe(self.cleaned[-1], steps, sigma)
        count = len(self.cleaned)
        due = [k for k in range(11) if k == 0 or count % 2**k == 2 ** (k - 1)]
        matches = [match for octave in due for match in self.matches(octave, sigma)]
        square, *rest = max(matches, key=lambda match: match[0], default=[0])
        return square / (1 + 8 / count) ** 2, *rest

    def matches(self, octave, sigma):
        size, count = 2**octave, len(self.cleaned)
        stop = count - max(size // 2 - 1, 0)
        if (bumps := count // size - 2) > 0:
            first, middle, last = np.reshape(self.cleaned[stop - 3 * size : stop], (3, -1)).mean(1)
            square, white = (middle - (first + last) / 2) ** 2 / 1.5, sigma**2 / size
            if bumps > 3:
                square = clipped(square, max(self.bumps[octave], white), 1.0)
            else:
                square = min(square, 64 * max(self.bumps[max(octave - 1, 0)], white))
            self.bumps[octave] = fading_mean(self.bumps[octave], square, bumps, octave)
        learns = stop - 6 * size >= self.censored
        seen = self.seen[octave] = min(self.seen[octave] + learns, 1024)
        for each in self.filters if seen else ():
            if learns:
                box = sum(each.errors[stop - 6 * size : stop - 3 * size]) / sqrt(3 * size)
                square, usual = box**2, max(each.variances[octave], 1)
                if seen > 3:
                    square = clipped(square, usual, 1.5 if box > 0 and seen > 300 else 3)
                each.variances[octave] = fading_mean(each.variances[octave], square, seen, octave)
            prior = 2.5**2 * 3 * size + (4 * each.variances[octave - 1] if octave else 0)
            variance = max(each.variances[octave], 1) * (1 + 2 / (seen / 3 + 1))
            variance += prior * exp(-0.7 * seen / 3)
            for shape in SHAPES:
                if stop - (samples := len(shape) * size) >= self.restarted:
                    weights = np.repeat(shape, size)
                    product = weights @ each.errors[stop - samples : stop] / np.linalg.norm(weights)
                    mean = product / sqrt(samples)
                    yield product**2 / variance, mean, samples, count - stop, octave, each

    def variations(self, onset, sigma):
        red = spread = 0
        for octave in range(11):
            size = 2**octave
            if self.seen[octave] >= 3:
                spread = sqrt(max(self.filters[0].variances[octave] - 2, 0) / (3 * size))
            if onset >= 6 * size:
                red = max(red, sqrt(max(self.bumps[octave] / sigma**2 - 1.5 / size, 0)))
            else:
                red = max(2 * red, 7 * spread * size / onset)
            yield sqrt(red**2 + 1 / size)


@dataclass
class Event:
    sign: int
    sigma: float
    baseline: float
    slope: float  # in the unit of the values
    slope_kept: float
    onset: int
    significance: float
    baseline_variance: float
    announced: bool = False
    phase: str = "rising"
    amplitude: float = 0
    drift: float = 0
    surplus: float = 0
    area: float = 0
    stretches: list = field(default_factory=list)  # span, height, smoothed height, amplitude so far

    def add(self, span, height, smoothed):
        self.area += span * self.sign * self.sigma * height / self.baseline
        self.stretches.append((span, height, smoothed, self.amplitude))

    def time_above(self, level):
        spans, heights, smoothed, amplitudes = np.transpose(self.stretches)
        return spans @ (((heights if level > 1.75 else smoothed) > level) & (amplitudes >= level))

    def height_of(self, value):
        return self.sign * (value - self.baseline) / self.sigma

    @property
    def smoothing(self):
        return min(2 * (self.top / 12) ** 2, 1)

    @property
    def settled(self):
        return self.fall_age > 12 + 4 * self.rise_age


class Star:
    def __init__(self, threshold):
        self.search, self.times, self.values, self.alerts = Search(threshold), [], [], []
        self.event = self.outer = self.resumed = None
        self.rest_sign = self.rest_level = self.cycle_height = 0

    def median(self, n):
        return np.median(self.values[n - 1 : n + 2])

    def restart(self):
        self.search.restart(self.median(len(self.values) - 2))

    def variation(self, samples):
        return np.interp(log2(max(samples, 2)), range(11), self.variations)

    def run(self, times, values):
        """For whole-numbered times, with at least 12 samples between gaps and none repeated."""
        for time, value, steps in zip(times, values, np.diff(times, prepend=times[0]), strict=True):
            longest = 60 if self.event else 8
            if steps > longest:
                self.interrupt()
                self.resumed, self.rest_sign = len(self.values), 0
                self.before_gap = self.median(self.resumed - 2)
            self.times.append(time)
            self.values.append(value)
            if len(self.values) == 12:
                self.noise = self.recent = (np.sort(abs(np.diff(self.values)))[7] / 1.37) ** 2
                self.restart()
                for each in self.values:
                    self.search.take(each, 1, sqrt(self.noise))
                self.search.restarted = 1
            elif len(self.values) > 12:
                self.take(value, min(steps, longest))
        self.interrupt()
        return self.alerts

    def take(self, value, steps):
        count, search = len(self.values), self.search
        if self.resumed and count - self.resumed <= 3:
            search.restart(self.median(count - 2) if count - self.resumed == 3 else value)
        censored = self.event and self.event.announced and self.event.phase != "plateau"
        search.censored = count if censored else search.censored
        square = np.diff(self.values[-3:], 2)[0] ** 2 / 6
        square = clipped(square, max(self.noise, self.recent / 1.5), 2)
        self.recent += (square - self.recent) / 24
        self.noise += 0 if censored else (square - self.noise) / min(count, 256)
        sigma = sqrt(max(self.noise, self.recent / 1.5))
        square, *match = search.take(value, steps, sigma)
        self.cycle_height *= 1 - 1 / 2048
        self.rest_level += 0 if censored else (value - self.rest_level) / 512
        restarted = search.restarted
        self.advance(count - 3)
        if square > search.threshold**2 and restarted == search.restarted:
            self.open(sqrt(square), sigma, *match)

    def open(self, significance, sigma, mean, samples, lag, octave, judge):
        count, values, sign, event = len(self.values), self.values, np.sign(mean), self.event
        gain, slope_gain = np.minimum(judge.covariance[0], 0.75)
        excess = mean * sigma / sqrt(1 - gain)
        baseline = judge.state[0] - excess * sum(gain + slope_gain * np.arange(samples))
        slope = judge.state[1] - excess * samples * slope_gain
        level = self.median(count - 2) if octave < 2 else baseline + excess
        onset = max(count - samples - lag, self.search.restarted)
        if samples + lag < 90:
            rows = np.arange(
                count - 1, max(count - min(2 * (samples + lag), 88), self.search.restarted) - 1, -1
            )
            heights = sign * (np.take(values, rows) - baseline + slope * (count - 1 - rows))
            gains = np.maximum(heights, -3 * sigma) - min(abs(excess) / 2, 2 * sigma)
            onset = rows[np.argmax(np.cumsum(gains))]
        baseline -= slope * (count - onset)

        fresh = (
            self.resumed and count - self.resumed < 16 and self.search.restarted < self.resumed + 3
        )
        if sign < 0 and not event and fresh and level - self.before_gap > 16 * sigma:
            sign, excess, onset, baseline, slope = (
                1,
                level - self.before_gap,
                self.resumed,
                self.before_gap,
                0,
            )
        elif not self.is_new(sign, octave, level, abs(excess) / 2):
            return None if event and event.phase == "rising" else self.restart()
        if event and (
            self.outer
            or event.phase == "decaying"
            or (event.phase, event.sign) == ("rising", -sign)
        ):
            if sign == event.sign:
                baseline = sign * max(
                    sign * baseline, sign * event.baseline + event.sigma * event.trough
                )
                slope = 0
            event.end = min(event.end, self.times[max(onset - 1, count - 90)])
            self.close(True)
        if self.event:
            self.outer, self.event.phase = self.event, "plateau"
        else:
            self.variations = list(self.search.variations(onset, sigma))
        self.search.restarted = max(self.search.restarted, onset + 1)
        kept = max(1 - slope_gain / gain / 2, 0)
        self.event = Event(sign, sigma, baseline, slope, kept, onset, significance, gain)
        self.begin(self.event, abs(excess) / sigma, level)

    def is_new(self, sign, octave, level, least):
        event = self.event
        if sign == -self.rest_sign and sign * (level - self.rest_level) < least:
            return False
        history = sorted(self.values[-90:])
        if sign < 0 and octave < 5 and level >= history[len(history) // 2]:
            return False
        if not event or event.phase == "plateau":
            return True
        if sign != event.sign:
            return sign * (level - event.baseline) > least
        if event.phase == "decaying":
            return (event.height_of(level) - event.trough) * event.sigma > least
        leap = sign * (level - self.median(len(self.values) - 6)) / event.sigma
        return event.age > 12 and leap > 3 * max(event.top, 3)

    def begin(self, event, height, level):
        count, times = len(self.values), self.times
        first = max(event.onset, count - 88)
        event.age, event.found_age = first - event.onset, count - event.onset
        lost = event.age * (times[-1] - times[first]) / max(count - 1 - first, 1)
        event.start = event.peak = times[first] - lost
        event.end, event.lead = times[-1], times[first] - times[first - 1]
        event.baseline += event.slope * event.age
        event.rise_age = event.fall_age = event.trough_age = event.end_age = event.found_age
        event.height = event.top = event.trough = event.grown_to = 0.75 * height
        event.rise, event.power = max(height, event.height_of(level)), event.age * height**2
        for n in range(first, count):
            self.note_peak(event, n)
        event.add(lost, height, height)
        event.area_to_end = event.area
        self.confirm()

    def despiked(self, event, n):
        rows = n - 1, n, min(n + 1, len(self.values) - 1)
        before, height, after = (event.height_of(self.values[row]) for row in rows)
        lowest = min(event.height_of(self.values[max(n - 2, 0)]), before, after)
        if height > (highest := max(before, after) + 4 * max(max(before, after) - lowest, 1)):
            return highest if n == event.onset else max(before, after)
        return max(height, min(before, after) - 4)

    def note_peak(self, event, n):
        height = self.despiked(event, n)
        reach = (1 - event.smoothing) * (1 + extreme(max(event.age, event.found_age)))
        height = height if height >= event.height + reach else min(height, event.height)
        if height > event.amplitude + 1e-9:
            event.amplitude, event.peak = height, self.times[n]
            event.decay_time = (self.times[n] - self.times[n - 1]) / 2

    def follow(self, event):
        n, event.age = event.onset + event.age, event.age + 1
        event.baseline, event.drift = event.baseline + event.slope, event.drift + event.slope
        event.slope *= event.slope_kept
        height, share, span = (
            self.despiked(event, n),
            event.smoothing,
            self.times[n] - self.times[n - 1],
        )
        median = event.height_of(self.median(n)) if n + 1 < len(self.values) else height
        if event.age >= event.found_age - 1 or median > event.height:
            event.height += share * (median - event.height)
        noise = sqrt(share / (2 - share))
        grown = event.height > 1.4 * event.grown_to + 2 * noise
        if grown:
            event.grown_to, event.rise_age = event.height, max(event.age, event.rise_age)
        if event.phase == "decaying" and (
            grown or (event.settled and event.height > 0.75 * event.top)
        ):
            event.phase = "plateau"
        if event.phase != "decaying" or event.height < event.trough:
            event.trough, event.trough_age = event.height, event.age
        event.top = max(event.top, event.height)
        event.rise = max(event.rise, event.height + min(event.sign * event.drift / event.sigma, 0))
        event.power += event.height**2
        event.decay_time += span * (self.times[n] > event.peak and height > event.amplitude / e)
        if event.phase != "decaying":
            self.note_peak(event, n)
            event.fall_age = event.age
            if event.top - event.height > max(event.top / 4, 1.8 * noise * extreme(event.age)):
                event.phase = "decaying"
            elif event.settled:
                event.phase = "plateau"
        event.add(span, height, event.height)
        event.surplus += max(height, -3) - self.tolerance(event)
        if event.surplus > 0 or self.times[n] <= event.peak:
            event.surplus, event.area_to_end = 0, event.area
            event.end, event.end_age = self.times[n], event.age

    def tolerance(self, event):
        return min(event.top / 4, 1.5 + self.variation(event.age))

    def forecast_variance(self, event, samples):
        drift = event.drift / event.sigma * min(samples / max(event.age, 1), 1)
        wander = max(self.variation(samples) ** 2 - 0.75 / max(samples, 2), 0)
        return event.baseline_variance + drift**2 / 4 + 4 * wander

    def photometry(self, event):
        age, amplitude = max(event.age, 1), event.amplitude
        cadence = (self.times[event.onset + age - 1] - event.start + event.lead) / age
        relative = event.sign * event.sigma / event.baseline
        rise = (event.peak - event.start) / cadence + 1
        below, between = divmod(2 * log2(amplitude / 2), 1)
        lower, upper = (event.time_above(2 ** (n / 2)) for n in (below, below + 1))
        width = lower + between * (upper - lower)
        per_sigma = max(lower - upper, 0) / log(sqrt(2)) / (amplitude / 2)
        noise = min(amplitude / 3.5, 1)
        peak = noise**2 * (1 + log(1 + noise * width / cadence / amplitude))
        half = (peak + self.forecast_variance(event, 2 * rise + width / cadence)) / 4

        folds = max(log(amplitude / e / self.tolerance(event)), 0.5)
        first = event.decay_time / cadence
        fold = min(2 * (event.end_age - rise - first) / folds, 3.6 * first)
        after = max(event.age - event.end_age, 1)
        height = (event.area - event.area_to_end) / (relative * cadence * after)
        height = max(height if event.age > event.end_age else event.height, 0)
        reach = after * exp(-after / fold) / (1 - exp(-after / fold)) if fold > 0 else 0
        variance = event.end_age + (after + reach) ** 2 / after + (reach * height / 2) ** 2
        variance += (event.age + reach) ** 2 * self.forecast_variance(event, event.age)
        tail = relative * cadence * reach * min(height, self.tolerance(event))
        peak_error = sqrt(peak + self.forecast_variance(event, 2 * rise))
        return {
            "relative_amplitude": relative * amplitude,
            "relative_amplitude_error": abs(relative) * peak_error,
            "equivalent_duration": event.area + tail,
            "equivalent_duration_error": abs(relative) * cadence * sqrt(variance),
            "width": width,
            "width_error": sqrt(
                per_sigma**2 * half + cadence * per_sigma / pi**0.5 + cadence**2 / 6
            ),
        }

    def advance(self, stop):
        while (event := self.event) and event.onset + event.age < stop:
            before = event.phase
            self.follow(event)
            self.confirm()
            if self.outer and event.phase == "plateau" and event.announced:
                self.report(self.outer, "retraction")
                self.outer = None
            calm = max(event.age - 1.25 * event.end_age, event.age - 1.5 * event.trough_age) > 6
            lost = event.age > event.rise_age + 12 and event.top < 2 * self.variation(event.age)
            stays = lost or event.age > 8192 or (self.outer and event.phase == "plateau")
            if calm if event.phase == "decaying" else stays:
                self.close(event.phase == "decaying")
            elif before in (event.phase, "decaying"):
                continue
            self.restart()

    def confirm(self):
        event, outer, rise = self.event, self.outer, self.event.rise * self.event.sigma
        within = (
            outer and 0 < outer.height_of(event.baseline + event.sign * rise * 2 / 3) < outer.top
        )
        if event.announced or (within and event.phase != "decaying"):
            return
        if rise > 1.5 * self.cycle_height:
            event.announced = True
            self.report(event, "initial")

    def close(self, came_down, truncated=False):
        event, outer = self.event, self.outer
        duration = max(event.fall_age, min(event.end_age, 5 * event.rise_age))
        is_cycle = min(event.top, event.rise) < 4 * self.variation(duration)
        if is_cycle or not (event.announced or (outer and event.phase != "decaying")):
            self.cycle_height = max(self.cycle_height, event.rise * event.sigma)
        if came_down:
            levels = (
                event.baseline,
                self.rest_level if self.rest_sign == event.sign else event.sign * inf,
            )
            self.rest_sign, self.rest_level = event.sign, min(levels, key=event.height_of)
        stands = came_down and not is_cycle and event.end_age >= 3
        self.report(event, "update" if stands else "retraction", truncated)
        if outer:
            resumed = len(self.values) - (3 if came_down else min(event.age + 3, 88))
            skipped = max(resumed - outer.onset - outer.age, 0)
            outer.add(skipped * outer.lead, outer.height, outer.height)
            outer.age += skipped
        self.event, self.outer = outer, None

    def interrupt(self):
        while self.event:
            self.advance(len(self.values))
            if event := self.event:
                self.close(
                    event.phase == "decaying" or event.age <= 128, event.age - event.end_age < 2
                )

    def report(self, event, status, truncated=False):
        alert = {"kind": "flare" if event.sign > 0 else "dip", "status": status}
        alert |= {"start": event.start, "peak": event.peak, "end": max(event.end, event.peak)}
        alert |= {"detected": self.times[-1], "significance": event.significance}
        alert |= {"statistic": event.significance, "threshold": self.search.threshold}
        if status != "retraction":
            alert["amplitude"] = event.amplitude * event.sigma
        if status == "update":
            whole = sqrt(event.power / 2) / self.variation(2)
            alert["significance"] = max(event.significance, whole)
            alert |= {"truncated": truncated} | self.photometry(event)
            alert["rise_time"] = event.peak - event.start + event.lead
            if not truncated:
                alert["decay_time"] = event.decay_time
        self.alerts += [alert] * event.announced
