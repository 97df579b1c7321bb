"""Entries of a catalogue that are no earthquake, or were taken back."""

import re
from collections.abc import Iterator

from quakegrid.inputs.tables.table import Table

# QuakeML's words, and the two-letter codes of the ISC, the EMSC, Kandilli and the networks of the United States.
NOT_EARTHQUAKES = re.compile(
    r"explos|blast|quarry|nuclear|collapse|crash|slide|avalanche|debris|meteor|sonic|thunder|ice.?quake|eruption"
    r"|acoustic|atmospheric|road.cut|rock.?burst|other.event|patlat|^([ks][mxnhr]|qb|ex|nt|ls)$",
    re.I,
)
WITHDRAWN = re.compile(r"not.?existing|delet|reject|withdrawn|cancel|retract|duplicate|^fa(ke|lse)", re.I)


_REMEDY = "to estimate it even so, give its magnitude and place without the file."


def is_exclusion(problem: str) -> bool:
    return problem.endswith(_REMEDY)


def exclusions(table: Table) -> Iterator[tuple[int, str]]:
    """Row and cause of each entry that must not be estimated."""
    for key in ("kind", "status"):
        texts = table.texts(key) if key in table else []
        causes = {}
        for text in set(texts):
            if WITHDRAWN.search(label := " ".join(text.split())[:40]):
                causes[text] = f"The event was withdrawn ('{label}')"
            elif key == "kind" and NOT_EARTHQUAKES.search(label):
                causes[text] = f"The event is not an earthquake ('{label}')"
        for row, text in enumerate(texts if causes else []):
            if text in causes:
                yield row, f"{causes[text]}: {_REMEDY}"
