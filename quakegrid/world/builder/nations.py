"""The tables by country: totals, growth, building stock and PAGER's fatality rates."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from quakegrid.inputs.taxonomy import read_taxonomy
from quakegrid.models.model import BUILDING_TYPES
from quakegrid.world.builder.labels import COUNTRY_NAMES
from quakegrid.world.builder.sources import Sources

DISSOLVED = ("AN", "CS")
# Kosovo has no ISO number and no tables of its own. It takes a free number, and its neighbours' figures.
KOSOVO_NUMBER = 983
STAND_INS = {"XK": "RS", "AX": "FI", "GG": "GB", "JE": "GB", "SJ": "NO", "BL": "GP", "MF": "GP"}
UN_WORLD = 900
_GDP_FILE = "API_NY.GDP.PCAP.CD_DS2_en_excel_v2_4770383.xls"
_PAGERS_WORLD_GDP = 16_100


def _sheet(path: Path, **options: Any) -> pd.DataFrame:
    return pd.read_excel(path, keep_default_na=False, na_values=[""], **options)  # NA is Namibia.


def _stock(sources: Sources, sheet: str) -> pd.DataFrame:
    """Shares of the 11 types. PAGER's unknown share is spread over the rest."""
    shares = _sheet(sources.pager / "semi_inventory.xlsx", sheet_name=sheet).set_index("CountryCode")
    shares = shares.drop(columns=["CountryName", "UNK"]).fillna(0)
    kinds = read_taxonomy(None, BUILDING_TYPES).type_of_code
    mapped = shares.T.groupby([kinds[code] for code in shares.columns]).sum().T[list(BUILDING_TYPES)]
    return mapped.div(mapped.sum(axis=1), axis=0).dropna()


def _growth(sources: Sources) -> tuple[dict[int, list[float]], dict[int, str]]:
    """Percent a year for each five years from 1950, and the UN subregion, by ISO number."""
    rates = {}
    subregions = {}
    heading = ""
    for row in _sheet(sources.pager / "WPP2015_POP_F02_POPULATION_GROWTH_RATE.xls", header=16).to_numpy():
        name = row[2]
        number = row[4]
        rates[number] = [float(rate) for rate in row[5:]]
        if number >= UN_WORLD:
            heading = name.title()
        else:
            subregions[number] = heading
    return rates, subregions


def countries(sources: Sources) -> list[dict[str, Any]]:
    """One record for each country, after a first one for land that belongs to none."""
    listed = json.loads((sources.geonames / "countries.json").read_text(encoding="utf-8"))
    stock = {place: _stock(sources, f"{place.title()}Residential") for place in ("urban", "rural")}
    rates, subregions = _growth(sources)
    records = []
    for code in sorted(set(listed) - set(DISSOLVED)):
        entry = listed[code]
        like = listed[STAND_INS.get(code, code)]
        name, *others = dict.fromkeys([*COUNTRY_NAMES.get(code, ()), entry["name"].strip()])
        record = {
            "number": entry["isonumeric"] or KOSOVO_NUMBER,
            "code": code,
            "code3": entry["iso3"],
            "name": name,
            "other_names": others,
            "subregion": subregions.get(like["isonumeric"], ""),
            "population": entry["population"],
            "growth": rates.get(like["isonumeric"], rates[UN_WORLD]),
        }
        for place, shares in stock.items():
            own = next((name for name in (code, like["iso"]) if name in shares.index), None)
            record[place] = (shares.loc[own] if own else shares.mean()).round(5).tolist()
        records.append(record)
    people = [record["population"] for record in records]
    nowhere = {"number": 0, "code": "", "code3": "", "name": "No country", "subregion": "", "population": 0}
    nowhere |= {"other_names": [], "growth": rates[UN_WORLD]}
    for place in stock:
        nowhere[place] = np.average([record[place] for record in records], 0, people).round(5).tolist()
    return [nowhere, *records]


def pager_model(sources: Sources) -> str:
    """The text of ``pager.toml``."""
    table = _sheet(sources.pager / "fatality.xlsx").set_index("ccode")[["theta", "beta"]]
    table.loc["XK"] = table.loc[STAND_INS["XK"]]
    middle = table.sort_values(["theta", "beta"]).iloc[len(table) // 2]
    rows = [f"{code} = [{theta}, {beta}]" for code, theta, beta in table.sort_index().itertuples()]
    head = [
        "# Written by quakegrid.world.builder from the USGS PAGER tables (CC0).",
        "format_version = 1",
        'name = "pager"',
        'source = "USGS PAGER country rates"',
        'scale = "MMI"',
        "economy = true",
        "",
        "[loss_errors]",
        "# The median of the countries' deviations, in log10.",
        f"sigma = {_sheet(sources.pager / 'economic.xlsx')['gnormvalue'].median() / np.log(10):.2f}",
        "",
        "[rates]",
        'form = "country"',
        "# The median country, for people outside all of them.",
        f"elsewhere = [{middle.theta}, {middle.beta}]",
        "",
        "# ISO code = [theta, beta]",
        "[rates.countries]",
    ]
    return "\n".join([*head, *rows, ""])


def economy(sources: Sources, countries: list[dict[str, Any]]) -> str:
    """The text of ``economy.json``: PAGER's loss curves, and GDP per person for each year from 1960."""
    curves = _sheet(sources.pager / "economic.xlsx").set_index("ccode")[["theta", "beta", "alpha"]]
    curves.loc["XK"] = curves.loc[STAND_INS["XK"]]
    gdp = _sheet(sources.pager / _GDP_FILE, header=3).set_index("Country Code").loc[:, "1960":].astype(float)
    gdp = gdp.interpolate(axis=1, limit_direction="both").dropna()
    rows = []
    for country in countries:
        if country["code"] in curves.index:
            known = gdp.loc[country["code3"]].tolist() if country["code3"] in gdp.index else [_PAGERS_WORLD_GDP]
            record = curves.loc[country["code"]].to_dict() | {"gdp": [round(value) for value in known]}
            rows.append(f'"{country["code"]}": {json.dumps(record, separators=(",", ":"))}')
    return "{\n" + ",\n".join(rows) + "\n}\n"


def incomes(sources: Sources, countries: list[dict[str, Any]]) -> pd.Series:
    """The World Bank's last GDP per person to 2018, in dollars, by ISO number; the median where it has none."""
    table = _sheet(sources.pager / _GDP_FILE, header=3).set_index("Country Code")
    latest = table.loc[:, "1990":"2018"].ffill(axis=1)["2018"]
    known = pd.Series({country["number"]: latest.get(country["code3"]) for country in countries}, dtype=float)
    return known.fillna(known.median())
