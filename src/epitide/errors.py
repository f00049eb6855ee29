"""Errors that a user can mend. The command line shows them without a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches

_MOST_NAMES_LISTED = 12


class EpitideError(ValueError):
    """Something in the input or the settings is wrong; the message says what and how to fix it."""


class ModelError(EpitideError):
    """A model, or a value given to it, cannot be used."""


class DataError(EpitideError):
    """A data file cannot be read, or does not hold what was asked for."""


def suggest(name: str, known: Iterable[str]) -> str:
    """Return a sentence with the known names nearest to a misspelt one, or else the choices."""
    names = list(dict.fromkeys(known))
    by_folded: dict[str, list[str]] = {}
    for candidate in names:
        by_folded.setdefault(candidate.casefold(), []).append(candidate)
    nearest = get_close_matches(name.casefold()[:200], by_folded, n=3)
    if nearest:
        return f"Did you mean {' or '.join(repr(n) for key in nearest for n in by_folded[key])}?"
    if not names:
        return "There are none to choose from."
    more = len(names) - _MOST_NAMES_LISTED
    listed = ", ".join(repr(n) for n in names[:_MOST_NAMES_LISTED])
    return f"Choose from {listed}{f' and {more} more' if more > 0 else ''}."
