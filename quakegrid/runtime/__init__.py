"""Plumbing: threads and clusters, checkpoints, safe writes, compiling and notes."""
