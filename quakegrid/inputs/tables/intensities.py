"""Intensities as people write them."""

import re

import numpy as np

from quakegrid.inputs.tables.numbers import tidy
from quakegrid.inputs.tables.table import Table
from quakegrid.models.scales import ROMAN


def read_roman_numerals(table: Table) -> None:
    """VII, or VII-VIII for the half step between."""

    def arabic(text: str) -> str:
        parts = re.split("[-–/]", tidy(text).upper())
        return str(np.mean([ROMAN.index(part) for part in parts])) if all(part in ROMAN[1:] for part in parts) else text

    table.columns[table.places["intensity"]] = list(map(arabic, table.texts("intensity")))
