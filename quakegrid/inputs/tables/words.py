"""The words that headings are made of. A heading is one quantity and any number of qualifiers.

`LatDef` is a latitude that is preferred, `Longitud (O)` a longitude that is west, and `Entry Date` a date that is
about something else.
"""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache


def _split(table: dict[str, str]) -> dict[str, tuple[str, ...]]:
    return {meaning: tuple(words.split()) for meaning, words in table.items()}


# A heading with the words of two quantities is the one that stands higher here: `lat_min` is a latitude.
QUANTITIES = _split(
    {
        "latitude": "latitude lat latitud latitudine enlem lintang breite 緯度 纬度 широта evla 北緯 南緯",
        "longitude": "longitude lon long lng longitud longitudine boylam bujur lange 経度 经度 經度 долгота "
        "evlo 東経 西経",
        "dip": "dip",
        "depth_km": "depth dep profundidad profundidade profondita profondeur derinlik kedalaman tiefe "
        "深さ 深度 глубина evdp",
        "magnitude": "magnitude mag magnitud magnitudo buyukluk 震级 規模 マグニチュード магнитуда",
        "time": "time datetime timestamp hora ora heure saat jam uhrzeit время",
        "date": "date fecha datum tarih tanggal дата",
        "year": "year yr yyyy ano anno annee yil 年",
        "month": "month mes mese 月",
        "day": "day dia giorno 日",
        "hour": "hour hr 時",
        "minute": "minute 分",
        "second": "second 秒",
    }
)
QUALIFIERS = _split(
    {
        "north": "n north norte nord lu utara 北緯",
        "south": "s south sur sud sul ls selatan 南緯",
        "east": "e east este est leste ost bt timur 東経",
        "west": "w west o oeste ouest ovest bb barat 西経",
        "minutes": "m min mins minute minutes minutos 分",
        "seconds": "s sec secs second seconds segundos 秒",
        "km": "km kms kilometre kilometres kilometer kilometers",
        "metres": "m metre metres meter meters metros",
        "miles": "mi mile miles",
        "feet": "ft feet",
        "preferred": "preferred pref def final best mean avg average",
        "centroid": "centroid cmt",
        "top": "top upper min minimum",
        "bottom": "bottom lower max maximum",
        "direction": "dir direction azimuth",
        "plain": "度 the d deg degree degrees decimal dd wgs84 value in of event eq ev origin orig start hypo "
        "hypocenter hypocentre hypocentral epi epicenter epicentre epicentral focal utc gmt local angle seis seismo "
        "source src",
        "another": "er err error errors unc uncertainty sig sigma std sd type fix fixed qual quality flag author "
        "agency nst nsta count num name id code update updated modified created creation entry end "
        "processing published reported station sta site town city water zone diff residual since "
        "load loaded entered inserted added unit units",
    }
)
HEMISPHERES = {word: side[0].upper() for side in ("north", "south", "east", "west") for word in QUALIFIERS[side]}
ANY_HEMISPHERE = "|".join(sorted(HEMISPHERES, key=len, reverse=True))
KM_IN = {"km": 1.0, "metres": 1e-3, "miles": 1.609344, "feet": 0.0003048}
# Best first: the later ones saturate sooner.
SCALES = ("Mw", "Mww", "Mwc", "Mwb", "Mwr", "Mwp", "Ms", "Mj", "Mjma", "ML", "MLv", "mb", "Md")

_SCALE_OF_WORD = {scale.lower(): scale for scale in SCALES} | {"moment": "Mw"}
_QUANTITY_WORDS = {word for words in QUANTITIES.values() for word in words}
_KNOWN = _QUANTITY_WORDS | _SCALE_OF_WORD.keys() | {word for words in QUALIFIERS.values() for word in words}
_NEW_WORD = re.compile(r"(?<=[a-z]{2})(?=[A-Z])|(?<=Mw)(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})")
_ENDINGS = {"est", "in", "of"}  # `latest` is no latitude.
_LONGEST_HEADING = 60


@lru_cache(maxsize=4096)
def simplified(name: str) -> str:
    """Lower case without accents, with one underscore for every run of other marks."""
    if not name.isascii():
        name = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c)).replace("ı", "i")
    return re.sub(r"[\W_]+", "_", name.casefold()).strip("_")


@dataclass(frozen=True)
class Heading:
    """A word with several meanings gives all of them: `m` is both metres and minutes."""

    quantity: str | None = None
    qualifiers: frozenset[str] = frozenset()
    scale: str = ""
    unknown_words: int = 0

    def says(self, *qualifiers: str) -> bool:
        return not self.qualifiers.isdisjoint(qualifiers)

    def is_plain(self, quantity: str) -> bool:
        """Whether it is the quantity itself, and not its error, its bound or a part of it."""
        is_part = quantity in ("latitude", "longitude") and self.says("minutes")
        is_seconds = self.says("seconds") and not self.says("south") and quantity in ("latitude", "longitude")
        is_other = self.says("another", "top", "bottom", "direction")
        return self.quantity == quantity and not (is_part or is_seconds or is_other)

    @property
    def unit(self) -> str | None:
        """Of length, as a key of ``KM_IN``."""
        return next((unit for unit in KM_IN if self.says(unit)), None)

    @property
    def rank(self) -> tuple[bool, int, bool]:
        """Lower for the one to read, of several that are the same quantity."""
        return not self.says("preferred"), self.unknown_words, self.says("centroid")


def _unglued(word: str) -> list[str]:
    """`hypolat` is two words."""
    if re.fullmatch("(lat|lon)[dm]", word):
        return [word[:3], word[3]]
    if word not in _KNOWN:
        for cut in range(2, len(word) - 1):
            pair = [word[:cut], word[cut:]]
            if (_KNOWN - _ENDINGS).issuperset(pair) and not _QUANTITY_WORDS.isdisjoint(pair):
                return pair
    return [word]


@lru_cache(maxsize=4096)
def parsed(heading: str) -> Heading:
    if len(heading) > _LONGEST_HEADING:
        return Heading()
    words = [part for word in simplified(_NEW_WORD.sub(" ", heading)).split("_") for part in _unglued(word) if part]
    quantity = next((name for name, own in QUANTITIES.items() if not set(own).isdisjoint(words)), None)
    scale = next((_SCALE_OF_WORD[word] for word in words if word in _SCALE_OF_WORD), "")
    if quantity is None and scale and "moment" not in words:  # Alone, that is the seismic moment.
        quantity = "magnitude"
    qualifiers = {name for name, own in QUALIFIERS.items() if not set(own).isdisjoint(words)}
    if "lange" in words and "o" in words:  # In German, O is east.
        qualifiers = qualifiers - {"west"} | {"east"}
    unknown_words = sum(word not in _KNOWN for word in words)
    return Heading(quantity, frozenset(qualifiers), scale if quantity == "magnitude" else "", unknown_words)
