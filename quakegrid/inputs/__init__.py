"""Readers: everything that forgives a messy file."""
