"""Which of a row's magnitudes to use, and what its scale is."""

import re
from functools import lru_cache

import numpy as np

from quakegrid.inputs.tables.columns import Column
from quakegrid.inputs.tables.headings import bare, match_columns, simplified
from quakegrid.inputs.tables.table import Table
from quakegrid.inputs.tables.words import SCALES, parsed
from quakegrid.runtime.notes import note
from quakegrid.wording import column_option


def _headings(scale: str) -> tuple[str, ...]:
    return tuple(f"{start}{scale.lower()}" for start in ("", "mag_", "magnitude_", "eq_mag_"))


# Kandilli's xM is the largest of a row's others.
BY_SCALE = {scale: _headings(scale) for scale in SCALES}
BY_SCALE["Mw"] += ("moment_magnitude", "mw_def")
BY_SCALE[""] = ("xm", "eq_mag_mfa", "eq_mag_unk")

_SCALE = re.compile(r"m(w\w{0,3}|s\w{0,3}|b\w{0,3}|l\w{0,3}|[dchjnivetr]|_?jma|fa|w_mb|w_mwp|_\w{1,4})?")
_WITH_SCALE = re.compile(r"\s*([Mm][A-Za-z_]{0,5})?[\s=:]*(-?\d+(?:[.,]\d+)?)\s*\(?([Mm][A-Za-z_]{0,5})?\)?\s*")
_LETTERS = {"w": "mw", "s": "ms", "b": "mb", "l": "ml", "d": "md"}
_UNSTATED = ("", "m", "nan", "none", "null", "unk", "un", "uk", "unknown", "n")
_SATURATING = ("mb", "ml")
_UNLIKE = 0.3
_BLANK_MARKS = (-9, -9.9, -9.99, -99, -99.9, -999, -9999, 99, 99.9, 999)


def is_scale(label: str) -> bool:
    return bool(_SCALE.fullmatch(simplified(label)))


@lru_cache(maxsize=1024)
def scale_of(label: str) -> tuple[str, str]:
    """The type to treat a scale as, and a remark if that is only for want of a conversion."""
    word = _LETTERS.get(simplified(label), simplified(label))
    if word in _UNSTATED:
        return "", ""
    remark = f"The scale '{label[:20]}' has no conversion here, so its magnitude was taken as Mw."
    if label.startswith("mB") or word in ("mb_bb", "mbb") or word.startswith(("mwp", "mw_m")):
        return "mw", remark  # Broadband mB does not saturate as mb does, and Mwp is a first guess at Mw.
    if word.startswith(("mb_lg", "mblg", "md", "mc", "mh", "mj", "mn")):
        return "ml", remark
    return (word[:2], "") if word[:2] in ("mw", "ms", "mb", "ml") else ("mw", remark)


def preference(label: str) -> int:
    """Lower for a scale that says more about a large earthquake."""
    kind, remark = scale_of(label)
    return {"mw": 3 if remark else 0, "ms": 2, "": 4, "ml": 7 if remark else 5, "mb": 6}[kind]


def scale_in(heading: str) -> str:
    """As in 'Ms', 'EQ_MAG_MW' or 'Magnitude (ML)'. Capitals in a heading say nothing, but those of mB do."""
    for word in (simplified(heading).rpartition("_")[2], bare(heading)):
        for scale, names in BY_SCALE.items():
            if word in names or simplified(heading) in names:
                return "mB" if re.search(r"(?<![A-Za-z])mB", heading) else scale
    return parsed(heading).scale


def _column(table: Table, key: str) -> tuple[np.ndarray, np.ndarray]:
    """Values and scales, which a cell such as 'Mw 6.1' may hold together."""
    texts = table.texts(key)
    scales = np.full(len(table), scale_in(table.heading(key)), object)
    if texts.holds("[Mm]"):
        found = [_WITH_SCALE.fullmatch(text) for text in texts]
        scales[:] = [(match and (match[1] or match[3])) or scale for match, scale in zip(found, scales, strict=True)]
        texts = Column([match[2] if match else text for match, text in zip(found, texts, strict=True)])
    values = table.numbers(key, texts=texts)
    values[np.isin(values, _BLANK_MARKS)] = np.nan
    return values, scales


def _is_scale_column(table: Table, place: int, scale: str) -> bool:
    heading = parsed(table.headings[place])
    if heading.scale != scale or not heading.is_plain("magnitude") or heading.unknown_words > 1:
        return False
    values = _column(table.aside("magnitude", place), "magnitude")[0]
    return bool(np.isfinite(values).any() and np.nanmax(values) < 10)


def _scale_columns(table: Table) -> list[int]:
    """Best first. An agency's name may stand beside the scale, as in Mw_GCMT."""
    places = []
    for scale, names in BY_SCALE.items():
        known = match_columns(table.headings, {scale: names}).values()
        worded = [place for place in range(len(table.headings)) if scale and _is_scale_column(table, place, scale)]
        places += [*known, *sorted(worded, key=lambda place: parsed(table.headings[place]).rank)]
    return list(dict.fromkeys(places))


def _with_moment_magnitudes(table: Table, values: np.ndarray, scales: np.ndarray, place: int) -> None:
    """An Mw replaces a scale that saturates. Beside a magnitude of no stated scale, it is only named."""
    moment, own_scales = _column(table.aside("magnitude", place), "magnitude")
    is_known = moment > 0
    saturating = [label for label in set(scales) if scale_of(label)[0] in _SATURATING]
    better = is_known & np.isin(scales, saturating)
    values[better] = moment[better]
    scales[better] = own_scales[better]
    if (is_known & (scales == "") & (np.abs(values - moment) > _UNLIKE)).any():
        heading = table.headings[place].strip()
        note(
            f"The magnitude of {table.name} was read from '{table.heading('magnitude')}', and not from '{heading}'; "
            f"to change that, give {column_option('magnitude', heading)}."
        )


def magnitudes_of(table: Table) -> tuple[np.ndarray, np.ndarray]:
    """Values and scales as the file spells them. With a column for each scale, a row takes its best; 0 is none."""
    others = [] if table.is_chosen("magnitude") else _scale_columns(table)
    is_general = table.places["magnitude"] not in others
    if not is_general:
        table.places["magnitude"] = others.pop(0)
    values, scales = _column(table, "magnitude")
    stated = values[values != 0]
    if others or not is_general or (np.isfinite(stated).any() and np.nanmin(stated) > 2.5):
        values[values == 0] = np.nan
    has_own_scale = table.is_chosen("magnitude") and bool(scale_in(table.heading("magnitude")))
    if "magnitude_type" in table and (is_general or not others) and not has_own_scale:
        labels = table.labels("magnitude_type")
        scales = np.where(labels != "", labels, scales)
    elif is_general and "震央地名" in table.headings:
        scales[scales == ""] = "Mj"  # The JMA's list heads it just M.
    for place in others:
        other, scale = _column(table.aside("magnitude", place), "magnitude")
        named = (np.isnan(values) & (other != 0) & ~np.isnan(other)) | ((scales == "") & (values == other))
        values[named] = other[named]
        scales[named] = scale[named]
    if is_general and others and preference(scale_in(table.headings[others[0]])) == 0:
        _with_moment_magnitudes(table, values, scales, others[0])
    return values, scales


def with_best_magnitude(header: list[str], cells: list[str]) -> list[str]:
    """The ISC's rows repeat author, type and magnitude past the header."""
    start = len(header) - 3
    if [simplified(heading) for heading in header[start:]] != ["author", "type", "mag"]:
        return cells
    triples = [cells[first : first + 3] for first in range(start, len(cells) - 2, 3)]
    if "".join(cells[start + 3 * len(triples) :]).strip():
        return cells
    return cells[:start] + min(triples, key=lambda triple: (not triple[2].strip(), preference(triple[1].strip())))
