"""Keeps a stream's estimate still while nothing has changed."""

from .ranking import Found

_SAME_CYCLES = 0.25  # two periods that drift apart by less over the samples kept are the same
_SAME_SHARE = 1e-3
_RELATED_SHARE = 0.05
_NEWCOMER = 0.02  # of the false-alarm rate, since a stream is searched again and again
_OVERTAKES = 1.25
_SURE, _UNSURE = 0.99, 0.9  # confidences, apart so that one near a threshold does not flicker


def steadied(held: list[float], found: list[Found], false_alarm: float) -> list[Found]:
    """`found` without doubtful newcomers, in the order of `held` unless that is clearly wrong."""
    ranked = []
    for one in found:
        place = _place(held, one.period)
        if place is not None or one.chance <= _NEWCOMER * false_alarm:
            ranked.append((len(held) if place is None else place, one))
    return _in_held_order(ranked)


def same_periods(before: list[float], found: list[Found], span: float) -> bool:
    """True if they differ too little to be news."""
    return len(before) == len(found) and all(
        abs(period / one.period - 1) <= max(_SAME_CYCLES * one.period / span, _SAME_SHARE)
        for period, one in zip(before, found, strict=True)
    )


def fundamentals(held: list[float], confidences: list[float]) -> list[float]:
    """The periods that are no harmonic of an earlier one, or none unless all are likely."""
    if min(confidences[: len(held)], default=0.0) < _UNSURE:
        return []
    return [x for n, x in enumerate(held) if not any(_is_harmonic(x, y) for y in held[:n])]


def same_confidence(before: float, now: float) -> bool:
    return now >= _UNSURE if before >= _SURE else now < _SURE


def _place(held: list[float], period: float) -> int | None:
    errors = [abs(one / period - 1) for one in held]
    return errors.index(min(errors)) if errors and min(errors) <= _RELATED_SHARE else None


def _in_held_order(ranked: list[tuple[int, Found]]) -> list[Found]:
    """A period passes another only when clearly stronger, or when it is the other's fundamental."""
    ordered: list[tuple[int, Found]] = []
    for place, one in ranked:
        position = len(ordered)
        while position and _stays_ahead(place, one, *ordered[position - 1]):
            position -= 1
        ordered.insert(position, (place, one))
    return [one for _, one in ordered]


def _stays_ahead(place: int, one: Found, other_place: int, other: Found) -> bool:
    is_harmonic = _is_harmonic(one.period, other.period)
    return place < other_place and other.strength < _OVERTAKES * one.strength and not is_harmonic


def _is_harmonic(period: float, longer: float) -> bool:
    ratio = longer / period
    return 1.5 < ratio < 6.5 and abs(ratio / round(ratio) - 1) < 0.02
