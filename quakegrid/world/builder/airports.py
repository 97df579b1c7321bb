"""OurAirports' airports that can take a loaded cargo jet."""

from pathlib import Path

import pandas as pd

LONG_RUNWAY_M = 1800
_METRES_PER_FOOT = 0.3048
_PAVED = "^(?:ASP|CON|PEM|BIT|PAV|PER|TAR|MAC|COM|COP)"


def airports(folder: Path) -> pd.DataFrame:
    """Each with its longest open, paved runway."""
    runways = pd.read_csv(folder / "runways.csv.gz")
    usable = runways[(runways["closed"] == 0) & runways["surface"].str.upper().str.contains(_PAVED, na=False)]
    longest = usable.groupby("airport_ref")["length_ft"].max() * _METRES_PER_FOOT
    table = pd.read_csv(folder / "airports.csv.gz", keep_default_na=False)
    table["runway_m"] = table["id"].map(longest).round(-1)
    table["code"] = table["iata_code"].where(table["iata_code"] != "", table["ident"])
    is_open = table["type"].str.endswith("_airport") & ~table["name"].str.contains("duplicate|closed", case=False)
    return table[is_open & (table["runway_m"] >= LONG_RUNWAY_M)].sort_values("id")
