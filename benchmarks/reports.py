"""What other reports say of the dead, and the dead of other needs: python benchmarks/reports.py IMPACTS

The errors in quakegrid/forecast/evidence/indirect.py and each correlation in quakegrid/models/quantities.py follow it.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import ndtri

import quakegrid as qg
from quakegrid.calibration.impacts import Districts
from quakegrid.models.library import built_in_model

RECORDED = {
    "injured": ["injured"],
    "homeless": ["homeless"],
    "dwellings_destroyed": ["buildings_destroyed", "houses_destroyed"],
    "loss_usd": ["economic_loss_usd", "damage_musd"],
}
ORIGIN = {"mag": "magnitude", "latitude": "latitude", "longitude": "longitude", "depth": "depth_km", "time": "time"}


def log_ratio(recorded, estimated):
    return np.log((recorded + 0.5) / (estimated + 0.5))


def hindcast(path):
    """With the logarithm of recorded over estimated for each need, and the deaths' normal score."""
    events = pd.read_csv(path).dropna(subset="mag").reset_index(drop=True)
    if "kind" in events:
        events = events[events.kind == "single"].reset_index(drop=True)
    if "damage_musd" in events:
        events["damage_musd"] *= 1e6
    found = qg.sweep(events[list(ORIGIN)])
    deaths = events.get("deaths_shaking", events.deaths).fillna(events.deaths).fillna(0)
    below = [
        built_in_model("global").errors.below(np.maximum(deaths + half, 1e-30), found.deaths.values)
        for half in (-0.5, 0.5)
    ]
    events["score"] = ndtri(np.mean(below, axis=0))
    events["of_deaths"] = log_ratio(deaths, found.deaths.values)
    for name, headings in RECORDED.items():
        recorded = next((events[heading] for heading in headings if heading in events), np.nan)
        is_foreseen = found[name].values >= (1e5 if name == "loss_usd" else 1)
        events[f"of_{name}"] = np.where(is_foreseen, log_ratio(recorded, found[name].values), np.nan)
    return events


def by_place(folder, events):
    """Rows of an event, a measure, the report's excess over the map, and that of the deaths there."""
    stations = pd.read_csv(folder / "intensities.csv")
    districts = pd.read_csv(folder / "districts.csv").query("admin_level >= 2").dropna(subset=["latitude", "deaths"])
    for event in events.itertuples():
        result = qg.estimate(**{name: getattr(event, heading) for heading, name in ORIGIN.items()})
        own = stations[stations.event == event.event]
        mapped = (
            result.intensity.interp(x=("point", own.longitude), y=("point", own.latitude)).values if len(own) else []
        )
        for felt, level in zip(own.mmi, mapped, strict=True):
            if level >= 6:
                yield event.event, "intensity", felt - level, event.of_deaths
        own = districts[districts.event == event.event]
        if len(own) >= 4:
            grid = result.encoding["quakegrid"].scenario.grid
            cells = (
                Districts([], own.longitude.values, own.latitude.values, own.deaths.values).of_cells(grid).ravel() + 1
            )
            sums = {
                name: np.bincount(cells, result[name].values.ravel(), len(own) + 1)[1:]
                for name in ("deaths", *RECORDED)
            }
            for name, heading in (("injured", "injured"), ("dwellings_destroyed", "buildings_destroyed")):
                for pair in zip(
                    log_ratio(own[heading], sums[name]), log_ratio(own.deaths, sums["deaths"]), strict=True
                ):
                    yield event.event, name, *pair


def errors(of_events, of_places):
    """The excess is regressed on that of the deaths. Its errors are given as errors of the deaths."""
    of_events = of_events.dropna()
    gradient, _ = np.polyfit(of_events.deaths, of_events.excess, 1)
    common = np.sqrt(np.mean((of_events.excess / gradient - of_events.deaths) ** 2))
    residuals = of_places.excess / gradient - of_places.deaths
    own = np.sqrt(residuals.groupby(of_places.event).var().mean())
    return f"{len(of_events)} | {1 / gradient:.1f} | {own:.1f} | {common:.1f}"


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    events = hindcast(folder / "events.csv")
    both = pd.concat([events, hindcast(folder / "noaa.csv")])
    print("| Need | Earthquakes | Correlation |\n|---|---|---|")
    for name in RECORDED:
        print(f"| {name} | {both[f'of_{name}'].count()} | {both.score.corr(both[f'of_{name}']):.2f} |")

    places = pd.DataFrame(by_place(folder, events), columns=["event", "measure", "excess", "deaths"]).dropna()
    print("\n| Report | Earthquakes | Slope | Own error | Common error |\n|---|---|---|---|---|")
    for name, own in places.groupby("measure"):
        whole = own.groupby("event")[["excess", "deaths"]].mean()
        if name in RECORDED:
            whole = pd.DataFrame({"excess": events[f"of_{name}"], "deaths": events.of_deaths})
        print(f"| {name} | {errors(whole, own)} |")
