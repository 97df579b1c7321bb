"""Present, properly spelled names. ``province_names.csv`` and the names here are model-labelled."""

import re
import unicodedata
from pathlib import Path

import pandas as pd
from defusedxml import ElementTree

from quakegrid.world.names import folded

# In place of GeoNames' names, which stay accepted. Any after the first are accepted too.
COUNTRY_NAMES = {
    "AX": ["Åland Islands"],
    "BL": ["Saint Barthélemy"],
    "BQ": ["Bonaire, Sint Eustatius and Saba"],
    "CC": ["Cocos (Keeling) Islands"],
    "CD": ["Democratic Republic of the Congo", "DR Congo"],
    "CI": ["Côte d'Ivoire"],
    "CV": ["Cabo Verde", "Cape Verde"],
    "CW": ["Curaçao"],
    "CZ": ["Czechia", "Czech Republic"],
    "KR": ["South Korea", "Republic of Korea"],
    "LA": ["Laos", "Lao PDR"],
    "MM": ["Myanmar", "Burma"],
    "NL": ["Netherlands"],
    "PS": ["Palestine", "State of Palestine"],
    "RE": ["Réunion"],
    "RU": ["Russia", "Russian Federation"],
    "ST": ["São Tomé and Príncipe"],
    "SY": ["Syria", "Syrian Arab Republic"],
    "SZ": ["Eswatini", "Swaziland"],
    "TL": ["Timor-Leste", "East Timor"],
    "TR": ["Türkiye"],
    "US": ["United States", "United States of America"],
    "VA": ["Vatican City", "Holy See"],
}


# GeoNames spells the places of these countries with a scholar's marks, which their maps and newspapers leave out.
_TRANSLITERATED = "AE AF BD BH BT EG ER ET GR IL IN IQ IR JO JP KH KP KW LB LK LY MM NP OM PK PS QA SA SD SY TJ YE"
_WORDS_BEFORE = (
    "Provincia|Província|Province|Departamento|Département|Municipio|Município|Distrito|District|Partido|Arrondissement|"
    "Città metropolitana|Daïra|Comuna|Cantón|Kabupaten|Amphoe|Huyện|Shahrestān-e|Nomós|Powiat|Gemeente|Obshtina|Okres|"
    "Markaz|Qaḑā’|Politischer Bezirk|Landkreis|Bashkia"
)
_WORDS_AFTER = (
    "District|County|İlçesi|Diqu|Shi|shi|gun|Rayon|Raion|Municipality|Province|Tumani|Járás|Kommun|Kommune|Aūdany|"
    "Municipio"
)
_KIND_OF_DISTRICT = re.compile(rf"^(?:{_WORDS_BEFORE}) (?:(?:de|di|of|del|do|da|du) |d[’'])?|[ -](?:{_WORDS_AFTER})$")


def town_name(listed: str, country: str) -> str:
    """Without the province that GeoNames adds to a few."""
    name = listed.partition(", ")[0]
    if country in _TRANSLITERATED.split():
        letters = unicodedata.normalize("NFD", name)
        name = "".join(letter for letter in letters if not unicodedata.combining(letter) and letter not in "‘’ʻʼ")
    return name[:1].upper() + name[1:]


def district_name(listed: str, country: str) -> str:
    return town_name(_KIND_OF_DISTRICT.sub("", listed) or listed, country)


def _accents(name: str) -> int:
    return sum(letter.isalpha() and not letter.isascii() for letter in name)


def province_names(provinces: pd.DataFrame, codes: pd.Series, cldr: Path) -> list[str]:
    """Natural Earth's names, with Unicode's spelling where that restores accents, and then our corrections.

    Where two outlines share a name, a correction's ``which`` is the GeoNames name or FIPS code of the one meant.
    """
    spelled = {
        (entry.get("type")[:2].upper(), folded(name)): name
        for entry in ElementTree.parse(cldr).iter("subdivision")
        for name in [entry.text.rstrip(" †")]  # A dagger marks a unit that has been dissolved.
    }
    table = pd.read_csv(Path(__file__).with_name("province_names.csv"), keep_default_na=False)
    corrected = {tuple(row[:3]): row[3] for row in table.itertuples(index=False)}
    names = []
    for code, name, *which in zip(codes, provinces["name"], provinces["gn_name"], provinces["fips"], strict=True):
        best = max(name, spelled.get((code, folded(name)), name), key=_accents)
        names.append(next((corrected[key] for one in (*which, "") if (key := (code, name, one)) in corrected), best))
    return names
