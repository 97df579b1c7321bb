"""The headings of the main catalogues, and what a column means beside its neighbours."""

import re
from collections.abc import Callable, Sequence

from quakegrid.inputs.events.kinds import NOT_EARTHQUAKES
from quakegrid.inputs.events.magnitudes import BY_SCALE, is_scale
from quakegrid.inputs.tables.headings import bare, match_columns, simplified
from quakegrid.inputs.tables.table import Table
from quakegrid.runtime.notes import note


def _names(text: str) -> tuple[str, ...]:
    return tuple(text.split())


COLUMNS = {
    "id": _names("id event_id evid publicid eqid unid deprem_kodu i_d"),
    "name": _names(
        "name place eventlocationname location location_name region_name flynn_region region title description "
        "locality yer zona lugar referencia_de_localizacion referencia wilayah 震央地名 参考位置"
    ),
    "magnitude": (
        *_names("magnitude mag eq_primary preferred_magnitude mag_value magnitud magnitudo buyukluk 震级 規模"),
        *_names("マグニチュード магнитуда m"),
        *(name for names in BY_SCALE.values() for name in names),
    ),
    "magnitude_type": _names("magnitude_type mag_type magnitude_scale tipo_magnitudo tipo_de_magnitud buyukluk_tipi"),
    "magnitude_error": _names("magnitude_error mag_error magnitude_uncertainty mag_unc sigma_magnitude"),
    "latitude": _names(
        "latitude lat latitude_deg lat_deg lat_n latitude_n latitud latitudine enlem lintang breite 緯度 纬度 широта y"
    ),
    "longitude": _names(
        "longitude lon long lng longitude_deg lon_deg lon_e longitude_e longitud longitudine boylam bujur lange "
        "経度 经度 經度 долгота x"
    ),
    "location_error_km": _names("location_error_km horizontal_error"),
    "depth_km": _names(
        "depth_km depth dep focal_depth focal_depth_km hypo_depth eq_depth depth_m profundidad profundidade "
        "profondita profondeur prof derinlik der kedalaman tiefe 深さ 深度 глубина centroid_depth cd"
    ),
    "strike": _names("strike strike_deg"),
    "axis_ratio": ("axis_ratio",),
    "regime": _names("regime tectonic_regime"),
    "annual_rate": _names("annual_rate rate rate_per_year occurrence_rate"),
    "time": _names(
        "time_utc utc_time hora_utc origin_time_utc date_time_utc datetime_utc tempo_origine_utc time origin_time "
        "datetime date_and_time timestamp utc time_string event_time tempo_origine data_e_ora hora ora heure "
        "olus_zamani saat 地震の発生時刻 发震时刻 время time_gmt time_jst time_local local_time hora_local"
    ),
    "date": _names(
        "date_utc utc_date fecha_utc date origin_date event_date fecha data datum olus_tarihi tarih tanggal "
        "地震の発生日 发震日期 дата date_local local_date fecha_local"
    ),
    "year": _names("year yr yyyy ano anno annee yil 年"),
    "month": _names("month mo mon mes mese ay 月"),
    "day": _names("day dy da dd dia giorno gun 日"),
    "hour": _names("hour hr ho hh 時"),
    "minute": _names("minute min mn mi 分"),
    "second": _names("second sec se ss 秒"),
    "kind": _names("event_type evtype etype"),
    "status": _names("status evaluation_status review_status estatus quality"),
}
REQUIRED = ("magnitude", "latitude", "longitude")
CLOCK_PARTS = ("year", "month", "day", "hour", "minute", "second")

_ELLIPSE = re.compile(r"smaj|smin|semi_?m|ellip")
_ABOUT_ANOTHER = re.compile(r"err|unc|sig|std|type|fix|qual|flag|updat|modif|creat|process|end|max|min|water")
_DATE = re.compile(r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4}")
_NUMBER = re.compile(r"-?\d")
_SAMPLE = 1000


def _values(table: Table, place: int) -> set[str]:
    return {text.strip() for text in table.columns[place][:_SAMPLE]} - {""}


def _mostly(values: set[str], test: Callable[[str], object]) -> bool:
    return sum(map(bool, map(test, values))) > len(values) / 2


def _types(table: Table, words: Sequence[str]) -> None:
    """A column headed Type holds the magnitude's scale for AFAD, and the kind of event for the USGS."""
    for place in (place for place, word in enumerate(words) if word in ("type", "tip", "tipo", "type_1")):
        values = _values(table, place)
        is_of_magnitude = _mostly(values, is_scale) and not any(map(NOT_EARTHQUAKES.search, values))
        table.places.setdefault("magnitude_type" if is_of_magnitude else "kind", place)


def _calendar(table: Table, words: Sequence[str]) -> None:
    """In a run such as Y M D h m s, the letters are not a latitude and a magnitude."""
    letters = (
        "y|yy|yyyy|year|yr",
        "m|mm|mo|month",
        "d|dd|day",
        "h|hh|hr|hour",
        "m|mm|mi|min|minute",
        "s|ss|sec|second",
    )
    for start in range(len(words) - 2):
        fits = [bool(re.fullmatch(letter, word)) for letter, word in zip(letters, words[start:], strict=False)]
        if (count := [*fits, False].index(False)) >= 3:
            run = range(start, start + count)
            others = ["" if place in run else heading for place, heading in enumerate(table.headings)]
            table.places = {key: place for key, place in table.places.items() if place not in run}
            table.places = match_columns(others, COLUMNS) | table.places | dict(zip(CLOCK_PARTS, run, strict=False))
            return


def _by_content(table: Table, words: Sequence[str], spare: list[int]) -> None:
    """Take an unknown heading for the time or the depth where little else could be meant."""
    plain = [place for place in spare if not _ABOUT_ANOTHER.search(words[place])]
    guesses = {
        "time": [place for place in plain if _mostly(_values(table, place), _DATE.match)],
        "depth_km": [
            place for place in plain if "depth" in words[place] and _mostly(_values(table, place), _NUMBER.match)
        ],
    }
    for key, places in guesses.items():
        if key in table or (key == "time" and ("date" in table or "year" in table)):
            continue
        if places:
            table.places[key] = places[0]
            note(f"The column '{table.heading(key)}' of {table.name} was taken as the {key.removesuffix('_km')}.")
    unknown = [table.headings[place].strip() for place in spare if place not in table.places.values()]
    defaults = {"depth": "10 km"} if "depth_km" not in table else {}
    defaults |= {} if {"time", "date", "year"} & table.places.keys() else {"time": "this year"}
    if unknown and defaults:
        note(
            f"No column of {table.name} was understood as the {' or '.join(defaults)}, "
            f"so {' and '.join(defaults.values())} stood in; "
            f"if one of {', '.join(unknown[:12])} holds it, rename it '{next(iter(defaults))}'."
        )


def settle(table: Table) -> None:
    """Correct the places that the headings alone gave. The first block of a table decides for the rest."""
    if "places" in table.proven:
        table.places = table.proven["places"]
        return
    words = [bare(heading) for heading in table.headings]
    _types(table, words)
    _calendar(table, words)
    if "strike" in table and any(_ELLIPSE.search(word) for word in words[: table.places["strike"] + 2]):
        del table.places["strike"]  # ISC-GEM's is the azimuth of the epicentre's error.
    if {"rms", "type", "eventid"} <= set(words):
        table.proven["usual_date_order"] = "dmy"  # AFAD's.
    scales = {name.replace("_", "") for names in BY_SCALE.values() for name in names}
    known = [p for p, heading in enumerate(table.headings) if simplified(heading).replace("_", "") in scales]
    _by_content(table, words, [p for p, word in enumerate(words) if word and p not in (*table.places.values(), *known)])
    table.proven["places"] = table.places
