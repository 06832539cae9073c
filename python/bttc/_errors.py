"""Exceptions and warnings."""

import os
import sys
import warnings


class Error(Exception):
    """The base of bttc's exceptions. Its text is what the command would print.

    Attributes:
        place: The `file:line:column` of the first fault, if it has one.
    """

    def __init__(self, text: str, place: str | None = None) -> None:
        super().__init__(text)
        self.place = place


class InputError(Error, ValueError):
    """The input is at fault, as exit code 2 says of the command."""


class SolveError(Error, RuntimeError):
    """The input is sound but there is no result to return, as when a power flow does not converge."""


class InputWarning(UserWarning):
    """Something that you should know about the input or the result."""


def warn(text: str) -> None:
    """The warning points at the first line outside the package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(os.path.dirname(__file__) + os.sep):
        frame, level = frame.f_back, level + 1
    warnings.warn(text, InputWarning, stacklevel=level)
