"""From intensity and people to deaths and the other quantities."""
