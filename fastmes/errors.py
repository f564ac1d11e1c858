"""The exceptions that bad input raises, and the warnings that doubtful input gets."""

import logging
from functools import cache


class InputError(ValueError):
    """A file, array or option cannot be used. The message names it and the cause."""


class TooLittleData(InputError):
    """The input is sound, but too short for the search that was asked for."""


def warn(notes: list[str], target: str, note: str) -> None:
    """Log a warning about a star, and keep it among its result's `notes`."""
    notes.append(note)
    logging.getLogger("fastmes").warning("%s: %s", target, note)


@cache
def say_once(message: str) -> None:
    logging.getLogger("fastmes").warning(message)
