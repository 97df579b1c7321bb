"""How far aftershocks lie from real ruptures, and how many are strays: python benchmarks/aftershocks.py IMPACTS

The constants of quakegrid/engine/shaking/likely_ruptures.py follow these fits.
"""

import sys
from pathlib import Path

import numpy as np
from scipy.optimize import minimize

from quakegrid import earth
from quakegrid.calibration.impacts import read_impacts
from quakegrid.engine.shaking.likely_ruptures import background_density
from quakegrid.inputs.aftershocks import aftershocks_in, read_events
from quakegrid.inputs.text import DETECT

SMALLEST = 6.5
GROUPS = {
    "Before 1990": lambda event: event.time.year < 1990,
    "1990 to 2003": lambda event: 1990 <= event.time.year < 2004,
    "Since 2004, under M7.5": lambda event: event.time.year >= 2004 and event.magnitude < 7.5,
    "Since 2004, M7.5 or more": lambda event: event.time.year >= 2004 and event.magnitude >= 7.5,
}


def points_on(rupture, event, count=600):
    """Km east and north of the epicentre, spread evenly over the planes."""
    random = np.random.default_rng(0)
    planes = random.choice(len(rupture.corners), count, p=rupture.areas_km2 / rupture.areas_km2.sum())
    corners = earth.offsets(event.longitude, event.latitude, *np.moveaxis(rupture.corners[planes, :, :2], -1, 0))
    along, down = random.random((2, count))
    weights = np.array([(1 - along) * (1 - down), along * (1 - down), along * down, (1 - along) * down])
    return (corners * weights.T).sum(axis=2)


def loss(logs, sequences):
    error_km, strays = np.exp(logs)
    total = 0.0
    for squared_km, astray in sequences:
        on_rupture = np.exp(-squared_km / 2 / error_km**2).mean(axis=1) / (2 * np.pi * error_km**2)
        total -= np.log((1 - strays) * on_rupture + strays * astray).sum() / (1 + 0.1 * len(astray))
    return total


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    later = read_events(folder / "aftershocks.csv", DETECT)
    found = {}
    for impact in read_impacts(folder / "events.csv", None, folder / "ruptures", DETECT):
        event = impact.event
        if event.magnitude >= SMALLEST and len(aftershocks := aftershocks_in(later, event)):
            places = earth.offsets(event.longitude, event.latitude, aftershocks.longitude, aftershocks.latitude)
            squared_km = np.square(places[:, :, None] - points_on(impact.rupture, event)[:, None]).sum(axis=0)
            found[event] = squared_km, background_density(*places, event.magnitude)
    print("| Earthquakes | Number | Error | Strays |\n|---|---|---|---|")
    for name, belongs in GROUPS.items():
        sequences = [one for event, one in found.items() if belongs(event)]
        error_km, strays = np.exp(minimize(loss, np.log([10, 0.1]), (sequences,), "Nelder-Mead").x)
        print(f"| {name} | {len(sequences)} | {error_km:.0f} km | {strays:.0%} |")
