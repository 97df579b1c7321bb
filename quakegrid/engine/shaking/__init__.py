"""From events to their intensity on the ground."""
