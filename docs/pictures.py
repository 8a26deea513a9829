"""Draws the methods' pictures from simulated data: python -m docs.pictures"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.accuracy.made_objects import supernova
from benchmarks.accuracy.made_sensors import healthy
from benchmarks.accuracy.robustperiod import three_periods
from benchmarks.accuracy.scoreboard import run_series
from epicycle.backtest import inject
from epicycle.operators import (
    Astd,
    Ebin,
    Flares,
    OnlineSle,
    RobustPeriod,
    SaxJs,
    Stream,
    Transients,
)

GREY, BLUE, ORANGE, GREEN = "#9aa3b2", "#0072b2", "#d55e00", "#009e73"
ROWS = np.arange(2400)


def noise(sigma=1.0):
    return np.random.default_rng(3).normal(0, sigma, len(ROWS))


def panels(values, *labels):
    """The values on top, and an empty panel for each label."""
    figure = Figure((9, 2.6 + 1.2 * len(labels)), layout="constrained")
    ratios = [2, *[1.2] * len(labels)]
    axes = figure.subplots(len(ratios), sharex=True, squeeze=False, height_ratios=ratios)[:, 0]
    axes[0].plot(values, color=GREY, linewidth=0.6)
    for panel, label in zip(axes, ("value", *labels), strict=True):
        panel.set_ylabel(label)
        panel.margins(x=0)
        panel.spines[["top", "right"]].set_visible(False)
    axes[-1].set_xlabel("sample")
    return axes


def ebin():
    values = inject(inject(noise(), "square", 600, 200, 1.5), "kepler", 1600, 150, 7)
    (top,) = panels(values)
    bins = Stream(Ebin()).run(values).bins
    lines = ([found[key] for found in bins] for key in ("mean", "start", "end"))
    top.hlines(*lines, color=BLUE, linewidth=2.5, label="bins")
    return top


def onlinesle():
    wave = np.sin(2 * np.pi * np.cumsum(np.where(ROWS < 900, 1 / 41.7, 1 / 65))) * (ROWS < 1700)
    top, below = panels(values := wave + noise(0.4), "period")
    for method, colour in (("published", ORANGE), ("robust", BLUE)):
        periods = Stream(OnlineSle(method=method)).run(values).columns["period"]
        below.plot(periods, color=colour, label=method.replace("robust", "default"))
    below.set_ylim(0, 100)
    return below


def astd():
    phase = 2 * np.pi * ROWS / 41.7
    values = np.sin(phase) + 0.5 * np.sin(2 * phase + 1) + noise(0.05) + 2 * (ROWS >= 1300)
    values = inject(values, "square", 1000, 8, 2)
    top, *below = panels(values, "published\nresidual", "default\nresidual")
    for panel, method, colour in zip(below, ("published", "robust"), (ORANGE, BLUE), strict=True):
        columns = Stream(Astd(method=method)).run(values).columns
        panel.plot(columns["residual"], color=colour, linewidth=0.8)
        panel.set_ylim(-1.2, 2.4)
    top.plot(columns["trend"], color=BLUE, label="default trend")
    top.set_xlim(800, 1600)
    return top


def saxjs():
    values = noise() * np.where((ROWS >= 1200) & (ROWS < 1800), 2.5, 1)
    for row in ROWS[1801:]:
        values[row] += 0.9 * values[row - 1]
    (top,) = panels(values := values + 2 * (ROWS >= 600))
    alerts = Stream(SaxJs()).run(values).alerts
    for key, colour, style in (("peak", BLUE, "-"), ("detected", ORANGE, ":")):
        top.vlines([alert[key] for alert in alerts], -6, 10, colour, style, label=key)
    return top


def robustperiod():
    _, below = panels(values := three_periods("severe", 0), "periods")
    columns = Stream(RobustPeriod(every=64)).run(values).columns
    below.hlines([20, 50, 100], 0, len(values), GREY, ":", label="true")
    below.plot(np.tile(ROWS[:1000], 3), np.concatenate([*columns.values()]), ",", color=BLUE)
    below.plot([], color=BLUE, label="found")
    return below


def flares():
    values = 100 + np.sin(ROWS / 150) + noise() + 25 * (ROWS == 800) + 12 * (ROWS >= 1800)
    values = inject(inject(values, "kepler", 500, 80, 25), "square", 1300, 60, -12)
    (top,) = panels(values)
    alerts = Stream(Flares()).run(values).alerts
    for status, colour in (("initial", ORANGE), ("update", GREEN), ("retraction", BLUE)):
        times = [alert["detected"] for alert in alerts if alert["status"] == status]
        top.plot(times, [134] * len(times), "v", color=colour, label=status)
    return top


def transients():
    random = np.random.default_rng(3)
    days = np.sort(random.uniform(-30, 130, 90))
    bands, errors = random.integers(2, size=90), random.lognormal(0.5, 0.3, 90)
    values = random.normal(np.where(bands, 50 * supernova(days, 21), 65 * supernova(days)), errors)
    (top,) = panels([])
    for band, (name, colour) in enumerate((("g", GREEN), ("r", ORANGE))):
        own = bands == band
        top.errorbar(days[own], values[own], errors[own], fmt=".", color=colour, label=name)
    for alert in Stream(Transients(differences=True)).run(values, days, errors, bands).alerts:
        top.plot(alert["detected"], 76, "v", color=BLUE)
        top.text(alert["detected"] + 2, 76, alert["phase"], verticalalignment="center")
    top.set(xlabel="day", ylabel="flux")
    return top


def incidents():
    times, values, _ = healthy("weekends", seed=3, cadence=1800, days=50)
    values = inject(values, "square", 1100, 8, 25) + 15 * (ROWS >= 1600)
    values[2150:] = values[2150]
    outputs = run_series("sensors", "meter", times, values, time_system="unix")
    top, below = panels(values, "less the forecast")
    parts = outputs.decoded("components")[0]
    forecast, lower, upper = (np.array(parts[n], float) for n in ("forecast", "lower", "upper"))
    below.fill_between(ROWS, lower - forecast, upper - forecast, alpha=0.2, lw=0, label="band")
    below.plot(values - forecast, color=BLUE, linewidth=0.6)
    below.set_ylim(-30, 30)
    verdicts = {alert["id"]: alert for alert in outputs.decoded("alerts")}.values()
    rows = np.searchsorted(times, [alert["start"] for alert in verdicts])
    top.plot(rows, [values.max() + 6] * len(rows), "v", color=ORANGE, label="alerts")
    for row, room, alert in zip(rows, np.diff(rows, append=np.inf), verdicts, strict=True):
        if room > 150:
            top.text(row + 20, values.max() + 6, alert["cause"], verticalalignment="center")
    return top


if __name__ == "__main__":
    for draw in (ebin, onlinesle, astd, saxjs, robustperiod, flares, transients, incidents):
        figure = draw().figure
        figure.legend(loc="outside upper right", ncols=3, frameon=False)
        figure.savefig(Path(__file__).parent / "images" / f"{draw.__name__}.png", dpi=100)
