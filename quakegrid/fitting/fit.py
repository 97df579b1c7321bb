"""The result of a fit, and what all fits share."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w
from numpy.typing import ArrayLike
from scipy.optimize import minimize

from quakegrid.errors import InputError
from quakegrid.runtime.files import PathLike, check_output_file, staged


def _plain(value: Any) -> Any:
    """Python's own types, without the None that TOML cannot hold."""
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    return float(f"{value:.7g}") if isinstance(value, float) else value


@dataclass
class Fit:
    """What each ``fit_…`` function returns.

    Attributes
    ----------
    parameters
        The fitted values, by name.
    goodness
        How well they fit.

    Examples
    --------
    >>> qg.fit_rates("fixtures/zones.csv").save("mine.toml")
    >>> qg.read_model("mine.toml").name
    'mine'
    """

    parameters: dict[str, Any]
    goodness: dict[str, Any]
    _document: dict[str, Any] = field(repr=False)

    def __post_init__(self) -> None:
        self.parameters = _plain(self.parameters)
        self.goodness = _plain(self.goodness)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the TOML file that the commands and functions accept as a model."""
        path = Path(path)
        check_output_file(path, (".toml",), overwrite)
        document = {"format_version": self._document.get("format_version", 1), "name": path.stem}
        document |= {key: value for key, value in _plain(self._document).items() if key not in document}
        text = tomli_w.dumps(document | {"fit": self.goodness})
        on_one_line = re.sub(
            r"\[\n((?: +.*,\n)+)\]", lambda m: f"[{', '.join(s.strip()[:-1] for s in m[1].splitlines())}]", text
        )
        with staged(path) as draft:
            draft.write_text(on_one_line, encoding="utf-8")


def require(enough: object, lack: str) -> None:
    if not enough:
        raise InputError(f"The data cannot determine the parameters: {lack}.")


def simplex(
    misfit: Callable[[np.ndarray], float],
    starts: Sequence[ArrayLike],
    bounds: Sequence[ArrayLike | tuple[float | None, float | None]] | None = None,
) -> np.ndarray:
    """The best of several Nelder-Mead searches, since one can stall in a curved valley."""

    options = {"xatol": 1e-7, "fatol": 1e-14, "maxiter": 4000, "maxfev": 4000}
    found = [minimize(misfit, start, method="Nelder-Mead", bounds=bounds, options=options) for start in starts]
    return min(found, key=lambda result: result.fun).x


def agreement(fitted: np.ndarray, observed: np.ndarray) -> dict[str, Any]:
    varies = np.ptp(fitted) > 0 and np.ptp(observed) > 0
    return {
        "points": len(observed),
        "correlation": np.corrcoef(fitted, observed)[0, 1] if varies else None,
        "rms_error": np.sqrt(np.mean((fitted - observed) ** 2)),
    }
