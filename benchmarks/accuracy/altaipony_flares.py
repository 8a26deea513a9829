"""Runs in AltaiPony's own environment: prints the flares of each curve in a .npz file, as JSON."""

import json
import logging
import sys
import warnings

import numpy as np
from altaipony.flarelc import FlareLightCurve


def flares(days: np.ndarray, values: np.ndarray) -> list[tuple[float, float]] | None:
    """The first and last time of each, after Savitzky-Golay detrending, all at the defaults."""
    rows = np.flatnonzero(np.isfinite(values))
    noise = 1.4826 * np.median(abs(np.diff(values[rows]))) / 2**0.5
    errors = np.full(len(rows), noise or values[rows].std())
    curve = FlareLightCurve(time=days[rows], flux=values[rows], flux_err=errors)
    try:
        found = curve.detrend("savgol").find_flares().flares
    except (TypeError, ValueError, IndexError):  # as where its clipping leaves no samples
        return None
    return found[["tstart", "tstop"]].to_numpy(float).tolist()


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    logging.disable()
    print(json.dumps([flares(*columns) for columns in np.load(sys.argv[1]).values()]))
