"""Finding a country or a province by any name that it has had, with or without accents."""

import difflib
import re
from collections.abc import Callable
from functools import cache

import numpy as np

from quakegrid import world
from quakegrid.errors import InputError, unknown
from quakegrid.inputs.tables.headings import simplified
from quakegrid.inputs.tables.words import HEMISPHERES
from quakegrid.runtime.notes import note

QUALIFIED = re.compile(r"(.+?)\s*\(\s*(zone|town|district|province|country)\b[\s,]*(.*?)\s*\)", re.I)
"""A name, its kind and what it lies in, as in ``Punjab (province, India)``."""

_TITLE_WORDS = (
    "province provincia provinsi propinsi region regione regiao state estado department departamento departement "
    "governorate gouvernorat prefecture oblast county district division zone territory municipality canton wilaya "
    "autonomous special administrative republic sheng shi ken fu ili ostan of the de del la di do da du d"
)
_TITLES = frozenset(_TITLE_WORDS.split())
_SIDES = set(HEMISPHERES)
_SIDES |= {"northern", "southern", "eastern", "western", "central", "upper", "lower", "new", "tengah", "daya"}


@cache
def _former_names() -> list[str]:
    with np.load(world.DATA / "provinces.npz") as stored:
        return stored["former_names"].tobytes().decode().split("\n")


@cache
def _folded_names() -> tuple[np.ndarray, np.ndarray]:
    """Present and former names of each province."""
    return np.array(list(map(folded, world.provinces()[0]))), np.array(list(map(folded, _former_names())))


def folded(name: str) -> str:
    """Without case, accents or spaces."""
    return simplified(name).translate(str.maketrans("ıđðłøħəʻʼ", "iddlohe__")).replace("_", "")


@cache
def _countries_by_name() -> dict[str, world.Country]:
    return {
        folded(name): c
        for c in world.countries().values()
        for name in (c.code, c.code3, c.name, *c.other_names, str(c.number), f"{c.number:03}")
        if c.number
    }


def is_country(text: str) -> bool:
    return folded(text) in _countries_by_name()


def find_country(text: str) -> world.Country:
    """By a name, or by any of its three ISO codes."""
    known = _countries_by_name()
    wanted = folded(text)
    if wanted in known:
        return known[wanted]
    nearest = difflib.get_close_matches(wanted, known, n=1)
    hint = f", perhaps {known[nearest[0]].name}" if nearest and len(wanted) > 3 else ""
    raise InputError(f"Unknown country '{text}': give an ISO 3166 code such as NP, or the English name{hint}.")


def _telling_words(name: str) -> list[str]:
    return [folded(word) for word in simplified(name).split("_") if word and word not in _TITLES]


@cache
def _words_of_provinces() -> list[tuple[list[str], list[str]]]:
    pairs = zip(world.provinces()[0], _former_names(), strict=True)
    return [(_telling_words(present), _telling_words(former)) for present, former in pairs]


def _loosely_called(name: str, candidates: np.ndarray, in_one_country: bool) -> np.ndarray:
    """Without words such as Province or Región de. Within a country, one name may also be a part of the other."""
    words = _telling_words(name)
    names = world.provinces()[0]

    def matching(test: Callable[[list[str]], bool]) -> np.ndarray:
        chosen = candidates & [any(own and test(own) for own in both) for both in _words_of_provinces()]
        return chosen & bool(words) & (len({names[k] for k in np.flatnonzero(chosen)}) == 1)

    def is_a_part(own: list[str]) -> bool:
        is_inside = set(own) <= set(words) or set(words) <= set(own)
        return is_inside and _SIDES.isdisjoint(set(own) ^ set(words))

    if (chosen := matching(lambda own: "".join(own) == "".join(words))).any() or not in_one_country:
        return chosen
    chosen = matching(is_a_part)
    if chosen.any():
        note(f"The province '{name}' was taken as {names[int(chosen.argmax())]}.")
    return chosen


def provinces_called(name: str, country: int | None = None) -> np.ndarray:
    """A mask over the provinces: some are drawn in parts, and countries share names."""
    names, country_of = world.provinces()
    candidates = np.ones(len(names), bool) if country is None else country_of == country
    present, former = (candidates & (known == folded(name)) for known in _folded_names())
    # A name settles on the country that had it first, and there on the province that rightly has it.
    if former.any():
        present &= np.isin(country_of, country_of[former])
    chosen = present | (former & ~np.isin(country_of, country_of[present]))
    if not chosen.any():
        chosen = _loosely_called(name, candidates, country is not None)
    if not (chosen.any() and folded(name)):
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
