"""Economic loss by the USGS PAGER's model (Jaiswal & Wald 2011), with its published tables.

    loss = people × GDP per person × alpha × Φ(ln(I / theta) / beta)

for MMI from V to IX. PAGER rounds I to whole levels, and a calibrated model does not.
``alpha`` turns a year's income into the wealth that is exposed.
"""

import json
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from quakegrid.models.curves import lognormal_rate, whole_level_rate

_FIRST_YEAR = 1960


@cache
def _countries() -> dict[str, dict[str, Any]]:
    return json.loads((Path(__file__).parent / "tables/economy.json").read_text(encoding="utf-8"))


def share_lost(mmi: np.ndarray, country: str, in_steps: bool) -> np.ndarray:
    """As in PAGER, nothing is lost outside all countries, or under level V. Without its steps, V fades in."""
    if not (own := _countries().get(country)):
        return np.zeros(np.shape(mmi))
    if in_steps:
        return whole_level_rate(mmi, own["theta"], own["beta"])
    # The rates were fitted to whole levels. A straight line between them keeps their mean, and the curve would not.
    levels = np.arange(5, 10)
    return np.interp(mmi, [4.5, *levels], [0, *lognormal_rate(levels, own["theta"], own["beta"])])


@cache
def _wealth_by_year(country: str) -> np.ndarray:
    own = _countries().get(country)
    return own["alpha"] * np.array(own["gdp"]) if own else np.zeros(1)


def wealth_usd(countries: list[str], years: np.ndarray) -> np.ndarray:
    """For each person, of (year, country), in dollars of that year. Outside the table's years, its nearest holds."""
    distinct, which = np.unique(years - _FIRST_YEAR, return_inverse=True)
    return np.column_stack([_wealth_by_year(country).take(distinct, mode="clip") for country in countries])[which]
