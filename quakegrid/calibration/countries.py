"""The coefficients that say how well each country builds.

A country's shift is the sum of its region's, its own, and two guides. Each guide says at which intensity the country
loses one person in 10,000: by its stock, and by PAGER's rates. So a country with no past toll still gets a shift.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from quakegrid import world
from quakegrid.engine.losses.tables import INTENSITY, Key
from quakegrid.engine.setup import Setup
from quakegrid.models.curves import CountryRates
from quakegrid.models.library import built_in_model
from quakegrid.models.quantities import DEATHS
from quakegrid.models.terms import Term

_BENCHMARK_RATE = 1e-4


class Coefficient(NamedTuple):
    """The first three fields are those of `Term`. ``likely_step`` is roughly its standard deviation after a fit."""

    prior: float
    group: str
    never_negative: bool = False
    likely_step: float = 0.03

    @classmethod
    def of(cls, term: Term) -> "Coefficient":
        assert term.prior
        return cls(term.prior, term.group, term.never_negative)


_GUIDE = Coefficient(prior=0.3, group="PAGER prior")
_REGION = Coefficient(prior=0.375, group="regions", likely_step=0.15)
_OWN_SHIFT = Coefficient(prior=0.15, group="countries", likely_step=0.1)
_OWN_FACTOR = Coefficient(prior=0.6, group="countries", likely_step=0.35)


def _guides(setup: Setup, countries: list[world.Country]) -> np.ndarray:
    """Of (country, guide), in levels of intensity above the median country's."""
    by_type = setup.tables.by_type(DEATHS)
    by_stock = []
    for country in countries:
        mix = np.add(country.urban, country.rural) / 2
        by_stock.append(np.interp(_BENCHMARK_RATE, mix @ by_type[: len(mix)], INTENSITY))
    pager = built_in_model("pager").rates
    assert isinstance(pager, CountryRates)
    theta, beta = np.array([pager.countries.get(country.code, pager.elsewhere) for country in countries]).T
    guides = np.column_stack([by_stock, theta * np.exp(beta * ndtri(_BENCHMARK_RATE))])
    return guides - np.median(guides, axis=0)


class CountryDesign:
    """``shift_rows`` and ``factor_rows`` are design matrices of (row of the tables, one of ``coefficients``)."""

    def __init__(self, setup: Setup, keys: list[Key]) -> None:
        countries = [country for country in world.countries().values() if country.number]
        self.codes = [country.code for country in countries]
        regions = sorted({country.subregion for country in countries} - {""})
        in_region = np.array([[country.subregion == region for region in regions] for country in countries])
        itself = np.eye(len(countries))
        shifts = np.column_stack([_guides(setup, countries), in_region, itself])

        self.coefficients = [_GUIDE] * 2 + [_REGION] * len(regions)
        self.coefficients += [_OWN_SHIFT] * len(countries) + [_OWN_FACTOR] * len(countries)
        self._shifts = np.hstack([shifts, np.zeros(itself.shape)])
        self._factors = np.hstack([np.zeros(shifts.shape), itself])
        self.country_of_key = np.array([np.equal(self.codes, setup.tables.corrected_as(key)) for key in keys], float)
        self.shift_rows = self.country_of_key @ self._shifts
        self.factor_rows = self.country_of_key @ self._factors

    def terms_by_code(self, coefficients: np.ndarray) -> dict[str, tuple[float, float]]:
        """As `Adjustments.countries`."""
        terms = np.column_stack([self._shifts @ coefficients, self._factors @ coefficients]).round(3) + 0.0
        rows = zip(self.codes, terms.tolist(), strict=True)
        return {code: (shift, log_factor) for code, (shift, log_factor) in rows if shift or log_factor}
