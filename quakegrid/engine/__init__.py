"""Tables, kernels and tiling: from events, a region and a model to deaths."""
