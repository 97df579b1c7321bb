"""Telling people: what a message says, who gets it, and trying until they have it."""
