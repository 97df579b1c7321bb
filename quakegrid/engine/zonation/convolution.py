"""Sums of convolutions by FFT, on transforms no longer than the people and the epicentres call for."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import fft

from quakegrid.grid import Window

# Few enough to stay in the processor's cache, and enough that threads seldom wait for the interpreter.
# With a power of two, all the rows of a column would fall on the same lines of that cache.
_FREQUENCIES_AT_A_TIME = 120


class _Axis(NamedTuple):
    """People's offsets from epicentres run from ``lowest`` to ``highest``. ``start`` is the first epicentre's place."""

    lowest: int
    highest: int
    length: int
    start: int
    size: int

    @classmethod
    def of(cls, people: range, epicentres: range, margin: int, symmetric: bool = False) -> "_Axis":
        nearest = people[0] - epicentres[-1]
        furthest = people[-1] - epicentres[0]
        lowest = max(nearest, -margin)
        highest = min(furthest, margin)
        if symmetric:
            lowest, highest = min(lowest, -highest), max(highest, -lowest)
        # No offset may wrap round onto another that the stencil holds.
        length = max(furthest - lowest, highest - nearest, highest - lowest, len(people), len(epicentres)) + 1
        return cls(lowest, highest, fft.next_fast_len(length, real=True), epicentres[0] - people[0], len(epicentres))


class Convolution:
    """From people on one window to epicentres on another.

    Stencils that are ``symmetric`` from west to east have real spectra along x, which halves their work.
    """

    def __init__(self, people: Window, epicentres: Window, margin: tuple[int, int], symmetric: bool) -> None:
        rows, cols = (
            [range(window[axis], window[axis] + window[axis + 2]) for window in (people, epicentres)] for axis in (0, 1)
        )
        self.y = _Axis.of(rows[0], rows[1], margin[0])
        self.x = _Axis.of(cols[0], cols[1], margin[1], symmetric)
        self.symmetric = symmetric

    @property
    def offsets(self) -> Window:
        """The cells of a stencil, counted from its epicentre."""
        y = self.y
        x = self.x
        return Window(y.lowest, x.lowest, y.highest - y.lowest + 1, x.highest - x.lowest + 1)

    def _along_x(self, stencils: np.ndarray) -> list[np.ndarray]:
        """Turned round, and with the column of no offset first. Along y that is left to the end."""
        wrapped = np.zeros((stencils.shape[1], self.x.length))
        first = -self.x.highest % self.x.length
        before_end = min(self.x.length - first, stencils.shape[2])
        spectra = []
        for turned in stencils[:, ::-1, ::-1]:
            wrapped[:, first : first + before_end] = turned[:, :before_end]
            wrapped[:, : turned.shape[1] - before_end] = turned[:, before_end:]
            spectrum = fft.rfft(wrapped)
            spectra.append(spectrum.real.copy() if self.symmetric else spectrum)
        return spectra

    def _people_along_x(self, people: np.ndarray) -> list[np.ndarray]:
        padded = np.zeros((people.shape[1], self.x.length))
        spectra = []
        for layer in people:
            padded[:, : layer.shape[1]] = layer
            spectra.append(fft.rfft(padded))
        return spectra

    def __call__(self, people: np.ndarray, stencils: list[np.ndarray], by_row: list[np.ndarray]) -> np.ndarray:
        """Σ over the sets of ``stencils`` of the set's ``by_row`` × Σ over k of its k-th with people[k]."""
        layers = self._people_along_x(people)
        along_x = [self._along_x(one) for one in stencils]
        rows = (self.y.start + self.y.highest + np.arange(self.y.size)) % self.y.length
        total = np.zeros((self.y.size, layers[0].shape[1]), complex)
        for start in range(0, total.shape[1], _FREQUENCIES_AT_A_TIME):
            some = slice(start, start + _FREQUENCIES_AT_A_TIME)
            spectra = list(self._along_y(layers, some))
            for factors, one in zip(by_row, along_x, strict=True):
                products = _sum_of_products(self._along_y(one, some), spectra)
                total[:, some] += fft.ifft(products, axis=0, overwrite_x=True)[rows] * factors[:, None]
        cols = (self.x.start + np.arange(self.x.size)) % self.x.length
        return fft.irfft(total, self.x.length, overwrite_x=True).take(cols, axis=1)

    def _along_y(self, along_x: list[np.ndarray], frequencies: slice) -> Iterator[np.ndarray]:
        height, width = along_x[0][:, frequencies].shape
        padded = np.zeros((self.y.length, width), along_x[0].dtype)
        for one in along_x:
            padded[:height] = one[:, frequencies]
            yield fft.fft(padded, axis=0)


def _sum_of_products(stencils: Iterator[np.ndarray], spectra: list[np.ndarray]) -> np.ndarray:
    """It overwrites the ``stencils``, of which there may be fewer."""
    terms = (np.multiply(one, spectrum, out=one) for one, spectrum in zip(stencils, spectra, strict=False))
    total = next(terms)
    for term in terms:
        total += term
    return total
