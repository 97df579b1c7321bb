"""Which earthquakes a watcher follows, and which alerts it sends."""

from dataclasses import dataclass
from typing import Any

from affine import Affine

from quakegrid import world
from quakegrid.grid import Grid
from quakegrid.models.ranges import ALERTS
from quakegrid.outputs.schema import Summary
from quakegrid.region.region import tracts_on


@dataclass(frozen=True)
class Filters:
    """``countries`` are ISO codes. The east of ``bounds`` may lie beyond 180°."""

    min_magnitude: float
    min_alert: str
    countries: tuple[str, ...]
    bounds: tuple[float, float, float, float] | None

    def takes_origin(self, origin: dict[str, Any]) -> bool:
        west, south, east, north = self.bounds or (-180, -90, 180, 90)
        is_inside = (origin["longitude"] - west) % 360 <= east - west and south <= origin["latitude"] <= north
        return is_inside and origin["magnitude"] >= self.min_magnitude

    def takes_summary(self, summary: Summary) -> bool:
        """An earthquake is a country's if it lies there, is worst there, or kills there from across a border."""
        event = summary["event"]
        zone = tracts_on(Grid(1, 1, Affine(1e-6, 0, event["longitude"], 0, -1e-6, event["latitude"])))
        harmed = [c["code"] for k, c in enumerate(summary["deaths_by_country"]) if k == 0 or c["likely_high"] >= 1]
        concerned = {world.country_code(int(world.tract_tables()[0][zone.item()])), *harmed}
        return not self.countries or not concerned.isdisjoint(self.countries)

    def takes_alert(self, alert: str) -> bool:
        return ALERTS[alert] >= ALERTS[self.min_alert]
