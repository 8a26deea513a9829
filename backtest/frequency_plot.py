"""A flare frequency distribution as an SVG picture that needs nothing else."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from .frequency import Row
from .intervals import CONFIDENCE

_WIDTH, _HEIGHT = 640, 420
_LEFT, _RIGHT, _TOP, _BOTTOM = 70, 620, 20, 365
_INK, _FAINT, _GREY, _BLUE = "#222", "#e4e4e4", "#888", "#1f62b0"
_DOUBTFUL = 0.5  # the completeness under which a flare is drawn hollow
_MOST_POINTS = 400


class _Axis(NamedTuple):
    """Logarithmic, from one power of ten to another."""

    low: int
    high: int
    start: float
    stop: float

    def at(self, value: float) -> float:
        share = (math.log10(value) - self.low) / (self.high - self.low)
        return round(self.start + min(max(share, 0), 1) * (self.stop - self.start), 1)

    def ticks(self) -> Iterator[tuple[float, str]]:
        """Only the powers of ten have a label."""
        for power in range(self.low, self.high + 1):
            for digit in range(1, 10 if power < self.high else 2):
                yield self.at(digit * 10.0**power), f"{10.0**power:g}" * (digit == 1)


def frequency_plot(rows: Sequence[Row]) -> str:
    """`rows` are of one series, or of all together."""
    # The counts of the points grow by a constant factor, as the axis does.
    counts = {round(len(rows) ** (n / _MOST_POINTS)) for n in range(_MOST_POINTS + 1)}
    rows = [row for row in rows if row["count"] in counts]
    sizes = [row["equivalent_duration_seconds"] for row in rows]
    x = _axis(min(sizes), max(sizes), _LEFT, _RIGHT)
    y = _axis(rows[0]["observed_rate"] / 2, max(row["rate_high"] for row in rows), _BOTTOM, _TOP)

    def points(name: str) -> list[tuple[float, float]]:
        return [(x.at(size), y.at(row[name])) for size, row in zip(sizes, rows, strict=True)]

    band = " ".join(f"{a},{b}" for a, b in points("rate_low") + points("rate_high")[::-1])
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {_WIDTH} {_HEIGHT}" '
        f'width="{_WIDTH}" height="{_HEIGHT}" font-family="sans-serif" font-size="12">',
        f'<title>Flare frequency distribution</title><rect width="{_WIDTH}" height="{_HEIGHT}" '
        'fill="white"/>',
        *_frame(x, y),
        f'<polygon points="{band}" fill="{_BLUE}" fill-opacity=".15" stroke="{_BLUE}" '
        'stroke-opacity=".3"/>',
        *(_dot(*point, _GREY, _GREY, 1.5) for point in points("observed_rate")),
        *(
            _dot(*point, _BLUE if row["completeness"] >= _DOUBTFUL else "white")
            for point, row in zip(points("rate"), rows, strict=True)
        ),
        *_legend(),
        "</svg>",
    ]
    return "\n".join(parts)


def _axis(least: float, most: float, start: float, stop: float) -> _Axis:
    return _Axis(math.floor(math.log10(least)), math.floor(math.log10(most)) + 1, start, stop)


def _frame(x: _Axis, y: _Axis) -> Iterator[str]:
    for at, label in x.ticks():
        yield f'<path d="M{at} {_BOTTOM}V{_TOP if label else _BOTTOM - 5}" stroke="{_FAINT}"/>'
        yield from [_text(at, _BOTTOM + 18, label, "middle")] if label else []
    for at, label in y.ticks():
        yield f'<path d="M{_LEFT} {at}H{_RIGHT if label else _LEFT + 5}" stroke="{_FAINT}"/>'
        yield from [_text(_LEFT - 6, at + 4, label, "end")] if label else []
    yield f'<path d="M{_LEFT} {_TOP}V{_BOTTOM}H{_RIGHT}" fill="none" stroke="{_INK}"/>'
    yield _text((_LEFT + _RIGHT) / 2, _HEIGHT - 12, "Equivalent duration (s)", "middle")
    title = _text(-(_TOP + _BOTTOM) / 2, 18, "Flares a day that are at least so large", "middle")
    yield f'<g transform="rotate(-90)">{title}</g>'


def _legend() -> Iterator[str]:
    entries = (
        (f"corrected, with its {CONFIDENCE:.0%} interval", _BLUE, _BLUE, 3.0),
        ("likelier missed than found", "white", _BLUE, 3.0),
        ("as counted", _GREY, _GREY, 1.5),
    )
    for line, (label, *style) in enumerate(entries):
        yield _dot(_RIGHT - 210, _TOP + 16 + 18 * line, *style)  # type: ignore[arg-type]
        yield _text(_RIGHT - 200, _TOP + 20 + 18 * line, label, "start")


def _dot(x: float, y: float, fill: str, edge: str = _BLUE, radius: float = 3.0) -> str:
    return f'<circle cx="{x}" cy="{y}" r="{radius}" fill="{fill}" stroke="{edge}"/>'


def _text(x: float, y: float, text: str, anchor: str) -> str:
    return f'<text x="{x:g}" y="{y:g}" text-anchor="{anchor}" fill="{_INK}">{text}</text>'
