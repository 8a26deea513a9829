"""What the core passes to steps that take whole objects, while no clock jumps."""

from dataclasses import dataclass, field


@dataclass
class Whole:
    bands: list = field(default_factory=list)
    ended: set = field(default_factory=set)
    held: list = field(default_factory=list)
    passed: list = field(default_factory=list)  # of (time, band), as are the others
    earlier: list = field(default_factory=list)


class Objects:
    """`seen` lists (name, time, band, is earlier), with a time of -1 for an end."""

    def __init__(self, max_bands, lateness):
        self.max_bands, self.lateness = max_bands, lateness
        self.objects, self.seen, self.refused = {}, [], []

    def take(self, name, time, band, is_history=False):
        own = self.objects.setdefault(name, Whole())
        if band not in own.bands:
            if len(own.bands) == self.max_bands:
                return
            own.bands.append(band)
        own.ended.discard(band)
        sample = time, band
        if is_history and own.passed and time < own.passed[0][0]:
            if sample not in own.earlier and all(time >= other for other, _ in own.earlier):
                own.earlier.append(sample)
                self.seen.append((name, *sample, True))
        elif own.passed and time < own.passed[-1][0]:
            self.refused += [(name, "late")] * (not is_history)
        elif sample in own.passed + own.held:
            self.refused += [(name, "repeated")] * (not is_history)
        else:
            own.held = sorted([*own.held, sample], key=lambda each: each[0])
            self._release(name, self.lateness)

    def end(self, name, band):
        if (own := self.objects.get(name)) is None:
            return
        own.ended |= {band} & set(own.bands)
        if band is None or own.ended == set(own.bands):
            self._release(name, 0)
            self.seen.append((name, -1, None, False))
            del self.objects[name]

    def _release(self, name, kept):
        own = self.objects[name]
        while len(own.held) > kept:
            own.passed.append(own.held.pop(0))
            self.seen.append((name, *own.passed[-1], False))
