"""Real Rubin and ZTF packets, later ones of the same objects, and real supernovae in their form."""

import csv
import gzip
import io
import json
import math
from collections import defaultdict
from functools import cache
from typing import NamedTuple

import fastavro

from tests.registry import framed
from tests.shared_data import CHECKOUT, data_path

RUBIN_OBJECT, RUBIN_TIME = 7912941781254298, 60961.23309222222
RELEASED = CHECKOUT / "tests" / "upgrades" / "topologies"  # the examples of release 0.2.0
SUPERNOVA = "ZTF18aaxnkos"  # of type Ia

_MJD_ZERO, _MICROJANSKY_MAGNITUDE = 2400000.5, 23.9
_ZTF_DAYS, _RUBIN_DAYS = 30, 365  # of history in a packet


class Visit(NamedTuple):
    mjd: float
    band: str
    flux: float  # in microjanskys, over the reference image
    error: float

    @property
    def is_detection(self):
        return abs(self.flux) >= 5 * self.error


@cache
def rubin_schema(number):
    return json.loads(data_path(f"packets/rubin_{number}.avsc").read_text())


def real_rubin():
    return data_path("packets/rubin_900.bin").read_bytes()


def _rubin_record():
    return fastavro.schemaless_reader(io.BytesIO(real_rubin()[5:]), rubin_schema(900))


def later_rubin(nights, schema=900, flux=lambda night: 100.0 * night, **changes):
    """The real packet, `nights` later, with the nights in between as its history."""
    packet = _rubin_record()
    *history, newest = (
        packet["diaSource"] | {"midpointMjdTai": RUBIN_TIME + night, "psfFlux": flux(night)}
        for night in range(nights + 1)
    )
    packet |= {"diaSource": newest, "prvDiaSources": history[::-1], **changes}
    return framed(schema, rubin_schema(schema), packet)


def ztf(name):
    """Its bytes and its record."""
    data = data_path(name).read_bytes()
    return data, next(fastavro.reader(io.BytesIO(data)))


@cache
def supernovae():
    """The visits of each real supernova that has forced photometry from ZTF."""
    with data_path("scoreboard/transients/labels.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["input"] == "forced"]
    names = {row["series"] for row in rows if row["kind"].startswith("SN")}
    visits = defaultdict(list)
    with gzip.open(data_path("scoreboard/transients/curves.csv.gz"), "rt") as file:
        for name, mjd, flux, error, band in csv.reader(file):
            if name in names:
                visits[name].append(Visit(float(mjd), band, float(flux), float(error)))
    return {name: sorted(own) for name, own in visits.items()}


def _detections(visits, days):
    """Each detection, with all visits of the days before it."""
    for number, visit in enumerate(visits):
        if visit.is_detection:
            yield visit, [each for each in visits[:number] if each.mjd > visit.mjd - days]


def as_rubin(visits):
    """The real packet, cutouts and all, for each detection. Its forced list has that visit too."""
    packet, schema = _rubin_record(), fastavro.parse_schema(rubin_schema(900))

    def source(visit):
        fluxes = {"psfFlux": 1000 * visit.flux, "psfFluxErr": 1000 * visit.error}
        own = {"midpointMjdTai": visit.mjd, "band": visit.band, "reliability": 0.9}
        return packet["diaSource"] | fluxes | own | {"diaForcedSourceId": 1}

    for visit, earlier in _detections(visits, _RUBIN_DAYS):
        changes = {
            "diaSource": source(visit),
            "prvDiaSources": [source(each) for each in earlier if each.is_detection],
            "prvDiaForcedSources": list(map(source, [*earlier, visit])),
        }
        yield framed(900, schema, packet | changes)


def as_ztf(visits):
    """The same in ZTF's form, with upper limits and with forced fluxes in counts."""
    data, packet = ztf("packets/ztf_4.02.avro")
    schema = json.loads(fastavro.reader(io.BytesIO(data)).metadata["avro.schema"])
    (limit, seen, *_), forced = packet["prv_candidates"], packet["fp_hists"][0]
    counts = 10 ** (0.4 * (forced["magzpsci"] - _MICROJANSKY_MAGNITUDE))

    def magnitude(flux):
        return _MICROJANSKY_MAGNITUDE - 2.5 * math.log10(flux)

    def exposure(visit):
        own = {"jd": visit.mjd + _MJD_ZERO, "fid": " gri".index(visit.band)}
        return own | {"diffmaglim": magnitude(5 * visit.error)}

    def candidate(visit):
        size = abs(visit.flux)
        found = {"magpsf": magnitude(size), "sigmapsf": 2.5 / math.log(10) * visit.error / size}
        return exposure(visit) | found | {"isdiffpos": "t" if visit.flux > 0 else "f", "rb": 0.9}

    def in_counts(visit):
        return {"forcediffimflux": counts * visit.flux, "forcediffimfluxunc": counts * visit.error}

    for visit, earlier in _detections(visits, _ZTF_DAYS):
        changes = {
            "objectId": SUPERNOVA,
            "candidate": packet["candidate"] | candidate(visit),
            "prv_candidates": [
                seen | candidate(each) if each.is_detection else limit | exposure(each)
                for each in earlier
            ],
            "fp_hists": [forced | exposure(each) | in_counts(each) for each in earlier],
        }
        fastavro.writer(stream := io.BytesIO(), schema, [packet | changes])
        yield stream.getvalue()
