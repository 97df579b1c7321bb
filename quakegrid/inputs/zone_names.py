"""Which field of a layer of districts holds their names: the finest level's, in any language."""

import re
from collections.abc import Sequence

from quakegrid.inputs.tables.headings import simplified

_NAME = re.compile(
    r"name|^n[ao]m|_n[ao]m|nm$|^adm\d_?[a-z]{2}$|^ad[iı]?$|_ad[iı]$|isim|^gen$|naam|navn|nazwa|nazev|^ten|denom|^den_|label"
    r"|назв|имя|名|اسم|نام|district|zone|munici|comune|commune|county|ward"
)
_CODE = re.compile(r"code|^cod|_cod|kod|(^|_)[gf]?id(_|\d|$)|id$|^iso|hasc|^cc_|fips|uuid")
_NEVER = re.compile(
    r"type|date|valid|update|varname|alt\d|_ref$|descr|remark|comment|source|url|style|altitudemode|icon"
)
_CODE_VALUE = re.compile(r"[A-Z]{0,4}[-+\d.eE_:T ]+|\{?[0-9a-fA-F-]{32,}\}?")


def zone_names(fields: dict[str, list[str]], count: int) -> Sequence[str]:
    """A finer level has more distinct names than a coarser one, and a higher number in its heading."""
    distinct = {heading: {text.strip() for text in texts} - {""} for heading, texts in fields.items()}
    usable = [heading for heading in fields if distinct[heading] and not _NEVER.search(simplified(heading))]

    def is_code(heading: str) -> bool:
        coded = sum(bool(_CODE_VALUE.fullmatch(text)) for text in distinct[heading]) > len(distinct[heading]) / 2
        return simplified(heading) != "name" and (coded or bool(_CODE.search(simplified(heading))))

    def rank(heading: str) -> tuple[object, ...]:
        word = simplified(heading)
        level = re.search(r"(?<!\d)\d(?!\d)", word)
        return word == "name", bool(_NAME.search(word)), len(distinct[heading]), int(level[0]) if level else -1

    names = [heading for heading in usable if not is_code(heading)]
    codes = [h for h in usable if is_code(h) and (_CODE.search(simplified(h)) or _NAME.search(simplified(h)))]
    if codes and all(len(distinct[heading]) == 1 < count and simplified(heading) != "name" for heading in names):
        names = codes
    if not names:
        return [""] * count
    most = max(len(distinct[heading]) for heading in names)
    return fields[max((heading for heading in names if len(distinct[heading]) > 0.6 * most), key=rank)]
