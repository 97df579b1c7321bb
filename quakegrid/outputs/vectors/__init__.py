"""Outlines, points and the user's districts, and the GeoPackage that holds them."""
