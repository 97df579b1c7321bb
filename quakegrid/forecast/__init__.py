"""From the engine's map to the result: one table of place × quantity, with ranges. No files and no kernels."""
