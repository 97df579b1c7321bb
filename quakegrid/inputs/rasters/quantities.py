"""What a raster says that it holds, in its metadata or its name."""

import re
import unicodedata

from quakegrid.inputs.rasters.base import Raster

INTENSITY = "intensity"
PGA = "peak acceleration"
PGV = "peak velocity"
PEOPLE = "population"
VS30 = "Vs30"
HEIGHT = "heights"
INCREMENT = "intensity increments"
DEVIATION = "a standard deviation"
OTHER_SHAKING = (DEVIATION, "JMA intensity", "spectral acceleration", "peak displacement")

# For each quantity, words that count anywhere, and words that a file's name may hold by chance. The first match wins,
# so a quantity stands above those whose words it may mention: "MMI from PGA", "Vs30 from slope".
_WORDS = {
    DEVIATION: (r"std(ev|dev|mmi|pg[av]|psa\w*)?|\w+std|sigma|uncertaint\w+|deviations?|variance|urat", "sd|sig|unc"),
    "deaths": ("deaths|fatalities", ""),
    "the injured": ("injured", ""),
    "collapse rates": ("collapse", ""),
    "JMA intensity": (r"shindo|i?jma", ""),
    INCREMENT: ("increments?", ""),
    INTENSITY: (r"mmi\w*|msk(64)?|ems98|mcs|cdi|mercalli|macroseismic", "intensit[yà]|mi|ems"),
    "spectral acceleration": (r"psa\w*|sa ?\d\w*|spectral", "sa"),
    PGA: (r"(ln|log|log10)?pga", "acceleration"),
    PGV: (r"(ln|log|log10)?pgv|peak (ground )?velocity", ""),
    "peak displacement": ("pgd", ""),
    VS30: (r"\w*vs ?30\w*|svel|vsgrid", "shear"),
    "amplification factors": ("amplification", "amp"),
    "settlement classes": ("smod", ""),
    "built-up area": ("ghs built", "built"),
    PEOPLE: (r"pop(ulation|count|dens\w*|\d+)?|worldpop|landscan|lspop\d*|gpw\w*|ppp|people|persons|inhabitants", ""),
    "slope": ("slope|hillshade|aspect", ""),
    HEIGHT: (r"elevation|srtm\w*|gebco|etopo\w*|gmted\w*", "dem|dtm|dsm|heights?|altitude|topography"),
}

_AFTER_THE_HEAD = re.compile(r"\s(?:from|in|on|to|by|within|with|using|based|constrained|weighted)\s", re.I)


def spelt(text: str) -> str:
    """Lower case, with spaces between words, and ``per`` and ``pct`` for their signs."""
    text = unicodedata.normalize("NFKC", text).casefold().replace("/", " per ").replace("%", " pct ")
    return " ".join(re.split(r"[\W_]+", text)).strip()


def descriptions(raster: Raster) -> tuple[str, str]:
    """The metadata's and then the name's, without the folder or archive."""
    return spelt(raster.labels[0]), spelt(raster.name.rpartition("/")[2])


def _named(text: str, surely: bool) -> list[str]:
    patterns = {name: words[0] if surely else "|".join(filter(None, words)) for name, words in _WORDS.items()}
    return [name for name, pattern in patterns.items() if re.search(rf"\b({pattern})\b", text)]


def _labelled(label: str, wanted: tuple[str, ...]) -> str | None:
    """A description names its quantity first: "Population, constrained to built settlements"."""
    named = _named(spelt(label), surely=False)
    if not named or named[0] == DEVIATION:
        return next(iter(named), None)
    head = spelt(_AFTER_THE_HEAD.split(label)[0])
    first = (_named(head, surely=False) or named)[0]
    sure = _named(spelt(label), surely=True)
    if first in wanted or first in sure:
        return first
    return next((quantity for quantity in wanted if quantity in sure), first)


def quantity_of(raster: Raster, wanted: tuple[str, ...]) -> str | None:
    """None if nothing says. A name is the user's to choose, so any wanted word in it is taken at its word."""
    name = descriptions(raster)[1]
    sure = _named(name, surely=True)
    possible = _named(name, surely=False)
    if DEVIATION in sure:
        return DEVIATION
    if stated := _labelled(raster.labels[0], wanted):
        return stated
    if INTENSITY in wanted and (sure or possible):  # Shaking has many near relations, and "mmi_sd" is not "mmi".
        return DEVIATION if sure and possible[0] == DEVIATION else (sure or possible)[0]
    return next((quantity for quantity in wanted if quantity in possible), sure[0] if sure else None)


def unit_of(raster: Raster, patterns: dict[str, str]) -> str | None:
    """The first of these units that the metadata state, or else the name."""
    found = (unit for text in descriptions(raster) for unit in patterns if re.search(rf"\b({patterns[unit]})\b", text))
    return next(found, None)
