"""Turns the JSON lines of stamp-sender into a page or a picture."""

VERSION = "@VERSION@"  # `make` fills this in


class Refusal(Exception):
    """The input or the command line cannot be used. The message says why."""
