"""Large catalogues, made of moved copies of the earthquakes of 2008 to 2015."""

from pathlib import Path

import numpy as np
import pandas as pd

_ROWS_AT_A_TIME = 500_000


def _copies(events, start, count, degrees, random):
    many = events.iloc[np.arange(start, start + count) % len(events)].copy()
    many["latitude"] = (many.latitude + random.uniform(-degrees, degrees, count)).round(3)
    many["longitude"] = ((many.longitude + random.uniform(-degrees, degrees, count) + 180) % 360 - 180).round(3)
    return many


def ordinary(data, count):
    """Like the real catalogue."""
    path = Path(f"ordinary-{count}.csv")
    if not path.exists():
        events = pd.read_csv(data / "catalog/tolls_2008_2015.csv")
        random = np.random.default_rng(0)
        for start in range(0, count, _ROWS_AT_A_TIME):
            many = _copies(events, start, min(_ROWS_AT_A_TIME, count - start), 0.1, random)
            many.to_csv(path, index=False, mode="a", header=not start)
    return path


def great(data, count):
    """As in a stochastic catalogue: M7 to 8.2, at the places of fatal earthquakes."""
    path = Path(f"great-{count}.csv")
    events = pd.read_csv(data / "catalog/tolls_2008_2015.csv").query("deaths > 0")
    random = np.random.default_rng(0)
    many = _copies(events, 0, count, 0.5, random)
    many.assign(mag=random.uniform(7, 8.2, count).round(2)).to_csv(path, index=False)
    return path
