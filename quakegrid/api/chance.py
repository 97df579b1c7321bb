"""The chance of an intensity."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from quakegrid.errors import InputError, require_between
from quakegrid.event import check_typed_magnitude
from quakegrid.inputs.model_files import read_document
from quakegrid.keywords import checks_keywords
from quakegrid.models.chance import AREAS, LARGEST_AUSTRIAN_MAGNITUDE, Constants
from quakegrid.models.documents import constants_from
from quakegrid.runtime.files import PathLike


def _constants(area: PathLike | Sequence[float]) -> Constants:
    if not isinstance(area, str | Path):
        return Constants(*map(float, area)).checked()  # type: ignore[arg-type]
    name = f"austria-{area}" if str(area).isdigit() else str(area).lower()
    if name in AREAS:
        return AREAS[name]
    if not Path(area).suffix:
        raise InputError(
            f"Unknown area '{area}': give austria, austria-1 to austria-15, or a file of fitted constants."
        )
    return read_document(area, "area", (), constants_from)


def check_sizes(magnitude: float | None, intensity: float | None) -> None:
    if magnitude is not None:
        check_typed_magnitude(magnitude)
    if intensity is not None:
        require_between("Intensity", intensity, 1, 12)


@checks_keywords
def chance(
    magnitude: float | None,
    intensity: float | None,
    area: PathLike | Sequence[float],
    *,
    plot: PathLike | None = None,
    overwrite: bool = False,
) -> dict[str, Any]:
    """The chance that an earthquake causes an intensity (Lenhardt 1996).

    Parameters
    ----------
    magnitude, intensity
        A local magnitude and an EMS intensity.
    area
        ``austria``, ``austria-1`` to ``austria-15``, a file from `fit_chance`, or (a1, b1, a2, b2).
    plot, overwrite
        A PNG, SVG or PDF file to draw it in, and whether that may be replaced.

    Returns
    -------
    dict
        ``percent`` is the chance, and ``sure_magnitude`` the magnitude from which it is 100 %.

    Examples
    --------
    >>> 0 < qg.chance(5, 8, "austria")["percent"] < 100
    True
    """
    check_sizes(magnitude, intensity)
    constants = _constants(area)
    if plot:
        from quakegrid.outputs.pages import plots

        plots.save(plots.chance_graph(constants), Path(plot), overwrite)
    too_large = constants in AREAS.values() and (magnitude or 0) > LARGEST_AUSTRIAN_MAGNITUDE
    return {
        "percent": None if magnitude is None or intensity is None else float(constants.percent(magnitude, intensity)),
        "sure_magnitude": None if intensity is None else constants.sure_magnitude(intensity),
        "constants": constants._asdict(),
        "warnings": [f"The Austrian constants hold only up to ML {LARGEST_AUSTRIAN_MAGNITUDE:g}."] * too_large,
    }
