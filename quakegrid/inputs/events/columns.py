"""The headings of the main catalogues, and what a column means beside its neighbours."""

import re
from collections.abc import Sequence

from quakegrid.inputs.events.kinds import NOT_EARTHQUAKES
from quakegrid.inputs.events.magnitudes import BY_SCALE, is_scale
from quakegrid.inputs.events.spare_columns import CLOCK_PARTS, mostly, use_spare_columns, values_of
from quakegrid.inputs.tables.coordinates import AXES
from quakegrid.inputs.tables.headings import bare, match_columns
from quakegrid.inputs.tables.table import Table
from quakegrid.inputs.tables.words import QUANTITIES

__all__ = ["CLOCK_PARTS", "COLUMNS", "REQUIRED", "settle"]


def _names(text: str) -> tuple[str, ...]:
    return tuple(text.split())


COLUMNS = {
    "id": _names("id event_id evid publicid eqid unid deprem_kodu i_d"),
    "name": _names(
        "name place eventlocationname location location_name region_name flynn_region region title description "
        "locstring locality yer zona lugar referencia_de_localizacion referencia wilayah 震央地名 参考位置"
    ),
    "magnitude": (
        *_names("magnitude mag eq_primary preferred_magnitude mag_value"),
        *QUANTITIES["magnitude"],
        "m",
        *(name for names in BY_SCALE.values() for name in names),
    ),
    "magnitude_type": _names("magnitude_type mag_type magnitude_scale tipo_magnitudo tipo_de_magnitud buyukluk_tipi"),
    "magnitude_error": _names("magnitude_error mag_error magnitude_uncertainty mag_unc sigma_magnitude"),
    **AXES,
    "location_error_km": _names("location_error_km horizontal_error"),
    "depth_km": (
        *_names("depth_km depth dep focal_depth focal_depth_km hypo_depth eq_depth depth_m"),
        *QUANTITIES["depth_km"],
        *_names("prof der centroid_depth cd"),
    ),
    "depth_unit": _names("depth_unit depth_units"),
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
    "year": QUANTITIES["year"],
    "month": (*QUANTITIES["month"], *_names("mo mon ay")),
    "day": (*QUANTITIES["day"], *_names("dy da dd gun")),
    "hour": (*QUANTITIES["hour"], *_names("ho hh")),
    "minute": (*QUANTITIES["minute"], *_names("min mn mi")),
    "second": (*QUANTITIES["second"], *_names("sec se ss")),
    "time_zone": _names("time_zone utc_offset zona_horaria zona_waktu"),
    "kind": _names("event_type evtype etype"),
    "status": _names("status evaluation_status review_status estatus quality"),
}
REQUIRED = ("magnitude", "latitude", "longitude")

_ELLIPSE = re.compile(r"smaj|smin|semi_?m|ellip")


def _types(table: Table, words: Sequence[str]) -> None:
    """A column headed Type holds the magnitude's scale for AFAD, and the kind of event for the USGS."""
    for place in (place for place, word in enumerate(words) if word in ("type", "tip", "tipo", "type_1")):
        names_kinds = any(map(NOT_EARTHQUAKES.search, values_of(table, place)))
        is_of_magnitude = mostly(table, place, is_scale) and not names_kinds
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


def _minutes_of_arc(table: Table) -> None:
    """In Lat, min, Lon, min, the minutes are no time."""
    for axis in AXES.keys() & table.places.keys():
        for step, key in enumerate(("minute", "second"), start=1):
            if table.places.get(key) == table.places[axis] + step and not table.is_chosen(key):
                del table.places[key]


def settle(table: Table) -> None:
    """Correct the places that the headings alone gave. The first block of a table decides for the rest."""
    if "places" in table.proven:
        table.places = table.proven["places"]
        return
    words = [bare(heading) for heading in table.headings]
    chosen = {key: place for key, place in table.places.items() if table.is_chosen(key)}
    _types(table, words)
    _calendar(table, words)
    _minutes_of_arc(table)
    table.places |= chosen
    if "strike" in table.places.keys() - chosen.keys() and any(
        _ELLIPSE.search(word) for word in words[: table.places["strike"] + 2]
    ):
        del table.places["strike"]  # ISC-GEM's is the azimuth of the epicentre's error.
    if {"rms", "type", "eventid"} <= set(words):
        table.proven["usual_date_order"] = "dmy"  # AFAD's.
    use_spare_columns(table)
    table.proven["places"] = table.places
