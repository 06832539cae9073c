"""Turns Python arguments into a command line, runs it in this process, and turns its messages into Python's."""

import json
import os
import re
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, TypedDict

from . import _native
from ._grids import Grid, grid_of

FilePath = str | os.PathLike[str]


class Options(TypedDict, total=False):
    """The keyword arguments that every function takes. Each does what the command's option of that name does.

    Attributes:
        network: A grid in place of the one that a `.btt` model names.
        dyr: A file of PSS/E dynamic data.
        substitute: Unknown dynamic models, and what to read each as.
        overlay: Paths or `.btt` texts to lay over the model, as `--with` does.
        set: New values of parameters. A text is `.btt`, as in `{"time_budget": "60 s"}`.
        scheme: "s1" is the full method; the others adjust nothing.
        method: How the first stage is solved.
        accept: The limits that the target may break.
        n_1: "all", or a file of outages to be secure against.
        moves: The most set-point changes for each switching.
        q_limits: Whether generators keep their reactive ranges in the initial power flow.
        widen_limits: Whether to widen each control limit that the initial state is beyond.
        encoding: The code page of a grid file that is not Unicode.
        time_limit: The seconds after which to stop with the best result so far.
        threads: How many threads to use. The default is one for each core.
        progress: A function that takes each line of progress, or False for none. The default prints to stderr.
    """

    network: Any
    dyr: FilePath
    substitute: Mapping[str, str]
    overlay: FilePath | Iterable[FilePath]
    set: Mapping[str, str | float | bool]
    scheme: Literal["s1", "s2", "s3", "s4"]
    method: Literal["search", "misocp"]
    accept: str | Iterable[str]
    n_1: FilePath
    moves: int
    q_limits: bool
    widen_limits: bool
    encoding: str
    time_limit: float
    threads: int
    progress: bool | Callable[[str], object]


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


@dataclass
class Outcome:
    """What a command printed."""

    code: int = 0
    result: str = ""
    assumed: list[str] = field(default_factory=list)
    warnings: list[dict[str, Any]] = field(default_factory=list)
    errors: list[dict[str, Any]] = field(default_factory=list)

    @property
    def reason(self) -> str:
        return "".join(error["text"] for error in self.errors).strip().removeprefix("error: ")


def _is_text(source: object) -> bool:
    """Whether a string is `.btt` text and no path. A missing file must still be reported as one."""
    if not isinstance(source, str) or os.path.exists(source):
        return False
    names_a_file = re.search(r"\.[A-Za-z]\w{0,5}$", source) and not re.search(r"^import |[={]", source)
    return "\n" in source or (" " in source and not names_a_file)


def listed(items: Any) -> list[Any]:
    """A single name, path or index stands for a list of one."""
    is_single = isinstance(items, str | os.PathLike) or not isinstance(items, Iterable)
    return [items] if is_single else list(items)


class Call:
    """One model with its options, and a scratch folder for what passes to and from the commands."""

    def __init__(self, model: Any, options: Options, folder: Path) -> None:
        if unknown := sorted(options.keys() - Options.__optional_keys__):
            raise TypeError(f"unexpected keyword argument {unknown[0]!r}")
        self.folder = folder
        self.grid = Grid()
        self.buffers: list[tuple[str, str]] = []
        given: dict[str, Any] = {name: value for name, value in options.items() if value is not None}
        self.progress = given.pop("progress", True)
        self.threads = given.pop("threads", 0)
        if not (isinstance(self.threads, int) and 0 <= self.threads <= 1024):
            raise InputError(f"`threads` must be a whole number up to 1024, not {self.threads!r}")
        self.model = self.source(model, "model")
        self.flags = [flag for name, value in given.items() for flag in self._flags(name, value)]

    def source(self, source: Any, role: str) -> str:
        """The path under which the compiler finds a file, a text or a grid in memory."""
        if _is_text(source):
            # The name has no folder, so that paths in the text start from the working directory.
            self.buffers.append((f"<{role}>", source))
            return f"<{role}>"
        if isinstance(source, str | os.PathLike):
            return os.fspath(source)
        self.grid = grid_of(source)
        return str(self.grid.save(self.folder))

    def second_grid(self, source: Any) -> str:
        """The path of a grid that stands beside the model's own."""
        if isinstance(source, str | os.PathLike):
            return os.fspath(source)
        (self.folder / "target").mkdir()
        return str(grid_of(source).save(self.folder / "target"))

    def _flags(self, name: str, value: Any) -> list[str]:
        flag = "--" + name.replace("_", "-")
        match name:
            case "network":
                return [f"{flag}={self.source(value, name)}"]
            case "overlay":
                return [f"--with={self.source(one, f'overlay {n}')}" for n, one in enumerate(listed(value), 1)]
            case "set" | "substitute":
                spell = {True: "true", False: "false"}
                return [f"{flag}={key}={spell[to] if isinstance(to, bool) else to}" for key, to in value.items()]
            case "accept":
                return [f"{flag}={limit}" for limit in listed(value)]
            case "q_limits" | "widen_limits":
                return [flag] if value else []
        return [f"{flag}={os.fspath(value) if isinstance(value, os.PathLike) else value}"]

    def execute(self, command: str, *flags: str, then: Iterable[str] = (), quiet: bool = False) -> Outcome:
        """Runs a command, passes on its warnings, and raises if the input is bad. `then` follows the model."""
        outcome = Outcome()

        def listen(kind: str, text: str) -> None:
            if kind == "result":
                outcome.result += text
            elif kind in ("warning", "error"):
                (outcome.errors if kind == "error" else outcome.warnings).append(json.loads(text))
            else:
                outcome.assumed += [line.strip() for line in text.splitlines()[1:] if kind == "assumed"]
                if not quiet:
                    self._tell(text)

        arguments = ["bttc", command, *self.flags, *flags, "--", self.model, *then]
        outcome.code = _native.execute(arguments, self.buffers, self.threads, listen)
        for message in outcome.warnings + outcome.errors:
            message["text"] = self.grid.explain(message["text"].replace(f"{self.folder}{os.sep}", ""))
        for warning in [] if quiet else outcome.warnings:
            if self.grid.concerns_caller(warning["message"]):
                self.warn(warning["text"].removeprefix("warning: ").strip(), depth=2)
        if outcome.code == 2:
            raise self.failure(outcome, InputError)
        return outcome

    def warn(self, text: str, depth: int = 1) -> None:
        """`depth` counts the package's own frames above this one."""
        warnings.warn(text, InputWarning, stacklevel=2 + depth)

    def failure(self, outcome: Outcome, kind: type[Error] = SolveError) -> Error:
        place = next((error["place"] for error in outcome.errors if error["place"]), None)
        return kind(outcome.reason, place and place.replace(f"{self.folder}{os.sep}", ""))

    def json(self, outcome: Outcome) -> Any:
        """The result of a command that has none unless it succeeds."""
        if outcome.code != 0:
            raise self.failure(outcome)
        return json.loads(outcome.result)

    def _tell(self, line: str) -> None:
        if callable(self.progress):
            self.progress(line)
        elif self.progress:
            print(line, file=sys.stderr, flush=True)


@contextmanager
def calling(model: Any, options: Options) -> Iterator[Call]:
    with tempfile.TemporaryDirectory(prefix="bttc-", ignore_cleanup_errors=True) as folder:
        yield Call(model, options, Path(folder))
