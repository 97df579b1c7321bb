"""Defaults that the command's help shows or needs. Nothing is imported here, so that it is instant."""

DEFAULT_MODEL = "global"
DEFAULT_RELATION = "allen2012"
TILE = 512
"""Cells along the side of a tile."""
