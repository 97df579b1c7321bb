"""The science, as pure functions and small values. Coefficients are in ``tables``."""
