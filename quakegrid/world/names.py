"""Finding a country or a province by any name that it has had, with or without accents."""

import difflib
from functools import cache

import numpy as np

from quakegrid import world
from quakegrid.errors import InputError, unknown
from quakegrid.inputs.tables.headings import simplified


@cache
def _plain_names() -> tuple[np.ndarray, np.ndarray]:
    """Present and former names of each province."""
    with np.load(world.DATA / "provinces.npz") as stored:
        former = stored["former_names"].tobytes().decode().split("\n")
    return np.array([plain(name) for name in world.provinces()[0]]), np.array([plain(name) for name in former])


def plain(name: str) -> str:
    return simplified(name).translate(str.maketrans("ıđðłøħəʻʼ", "iddlohe__")).replace("_", "")


@cache
def _countries_by_name() -> dict[str, world.Country]:
    return {
        plain(name): c
        for c in world.countries().values()
        for name in (c.code, c.code3, c.name, *c.other_names, str(c.number), f"{c.number:03}")
        if c.number
    }


def is_country(text: str) -> bool:
    return plain(text) in _countries_by_name()


def find_country(text: str) -> world.Country:
    """By a name, or by any of its three ISO codes."""
    known = _countries_by_name()
    wanted = plain(text)
    if wanted in known:
        return known[wanted]
    nearest = difflib.get_close_matches(wanted, known, n=1)
    hint = f", perhaps {known[nearest[0]].name}" if nearest and len(wanted) > 3 else ""
    raise InputError(f"Unknown country '{text}': give an ISO 3166 code such as NP, or the English name{hint}.")


def provinces_called(name: str, country: int | None = None) -> np.ndarray:
    """A mask over the provinces: some are drawn in parts, and countries share names."""
    names, country_of = world.provinces()
    candidates = np.ones(len(names), bool) if country is None else country_of == country
    present, former = (candidates & (known == plain(name)) for known in _plain_names())
    # A name settles on the country that had it first, and there on the province that rightly has it.
    if former.any():
        present &= np.isin(country_of, country_of[former])
    chosen = present | (former & ~np.isin(country_of, country_of[present]))
    if not (chosen.any() and plain(name)):
        known = sorted({names[k] for k in np.flatnonzero(candidates)})
        error = unknown("province", name, known)
        if len(known) < 40 or "did you mean" in str(error):
            raise error
        raise InputError(f"Unknown province '{name}': use the name that a summary gives it.")
    return chosen


def find_province(name: str, country: int | None = None) -> np.ndarray:
    chosen = provinces_called(name, country)
    if len(set(world.provinces()[1][chosen])) > 1:
        raise InputError(f"Several countries have a province called {name}: add a 'country' column.")
    return chosen
