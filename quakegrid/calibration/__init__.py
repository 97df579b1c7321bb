"""Fits, hindcasts and scores."""
