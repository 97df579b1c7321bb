"""The toll of an earthquake at every cell, by convolution."""
