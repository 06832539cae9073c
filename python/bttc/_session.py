"""A study in the compiler, and its messages as Python's."""

from __future__ import annotations

import json
import os
import re
import shutil
import sys
import tempfile
import weakref
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from . import _native
from ._errors import Error, InputError, SolveError, warn
from ._grids import Grid, Pandapower, grid_of
from ._indices import Indices


def _is_text(source: object) -> bool:
    """Whether a string is `.btt` text and no path. A missing file must still be reported as one."""
    if not isinstance(source, str) or os.path.exists(source):
        return False
    names_a_file = re.search(r"\.[A-Za-z]\w{0,5}$", source) and not re.search(r"^import |[={]", source)
    return "\n" in source or (" " in source and not names_a_file)


def _libraries_of_environment() -> list[str]:
    """One folder, or a list like that of `PATH`."""
    folders = os.environ.get("BTTC_LIBRARY", "")
    return [folders] if os.path.isdir(folders) else [folder for folder in folders.split(os.pathsep) if folder]


class Source:
    """A file, a text or a grid in memory, and the path under which the compiler finds it."""

    def __init__(self, source: Any, role: str) -> None:
        self.text = source if _is_text(source) else None
        self.grid = Grid()
        self.scratch = None
        if self.text is not None:
            # The name has no folder, so that paths in the text start from the working directory.
            self.path = f"<{role}>"
        elif isinstance(source, str | os.PathLike):
            self.path = os.fspath(source)
        else:
            # The grid's own tool writes it as it is now, and the copy lasts as long as this does.
            self.grid = grid_of(source)
            self.scratch = Scratch()
            self.path = str(self.grid.save(self.scratch.path))


class Scratch:
    """A folder that goes when this does, in the process that made it."""

    def __init__(self) -> None:
        self.path = Path(tempfile.mkdtemp(prefix="bttc-"))
        weakref.finalize(self, Scratch._remove, self.path, os.getpid())

    @staticmethod
    def _remove(path: Path, process: int) -> None:
        if os.getpid() == process:
            shutil.rmtree(path, ignore_errors=True)


@dataclass
class Outcome:
    """What a task gave and told."""

    result: Any = None
    numbers: bytes = b""
    equations: _native.Equations | None = None
    assumed: list[str] = field(default_factory=list)
    errors: list[dict[str, Any]] = field(default_factory=list)

    @property
    def reason(self) -> str:
        return "".join(error["text"] for error in self.errors).strip().removeprefix("error: ")


class Session:
    """A model with the options that bear on compiling it. Its `network` and `overlay` are of the type `Source`."""

    def __init__(self, model: Source, options: Mapping[str, Any]) -> None:
        self.model, self.options = model, options
        self.sources: list[Source] = [model, *options.get("overlay", []), *filter(None, [options.get("network")])]
        self.grid = next((one.grid for one in reversed(self.sources) if one.scratch), model.grid)
        self.indices = Indices() if isinstance(self.grid, Pandapower) else None
        if self.indices and any("net." in name for name in [*options.get("set", {}), *options.get("accept", [])]):
            with Session(model, {**options, "set": {}, "accept": []}) as plain:
                plain.call({"network": "compile"})
            self.indices = plain.indices
        self._study = json.dumps(self._given(), default=os.fspath)
        self._start()

    def _given(self) -> dict[str, Any]:
        options, indices = self.options, self.indices
        settings = [f"{self.btt_text(name)}={to}" for name, to in options.get("set", {}).items()]
        flags = {"scheme": "scheme", "method": "method", "moves": "max_moves"}
        settings += [f"{name}={options[flag]}" for flag, name in flags.items() if flag in options]
        request = {
            "model": self.model.path,
            "network": options["network"].path if "network" in options else None,
            "dynamics": options.get("dyr"),
            "substitutes": list(options.get("substitute", {}).items()),
            "overlays": [overlay.path for overlay in options.get("overlay", [])],
            "settings": settings + ["widen_limits=true"] * bool(options.get("widen_limits")),
            "accepted": [indices.labels(name) if indices else name for name in options.get("accept", [])],
            "outages": options.get("n_1"),
            "libraries": [folder for folder in options.get("library", []) if folder] or _libraries_of_environment(),
            "buffers": [(one.path, one.text) for one in self.sources if one.text is not None],
        }
        return {"request": request, "encoding": options.get("encoding"), "q_limits": bool(options.get("q_limits"))}

    def _start(self) -> None:
        try:
            self._native, self._process = _native.Session(self._study, self.options.get("threads", 0)), os.getpid()
        except ValueError as error:
            raise InputError(str(error)) from None

    def __enter__(self) -> Session:
        return self

    def __exit__(self, *_: object) -> None:
        self._native.close()

    def btt_text(self, text: str) -> str:
        """`.btt` text in which the caller's own names for equipment have become the compiler's."""
        return self.indices.labels(text, quoted=True) if self.indices else text

    def explain(self, text: str) -> str:
        """A message of the compiler, in the caller's names."""
        for source in self.sources:
            text = text.replace(f"{source.scratch.path}{os.sep}", "") if source.scratch else text
        return self.indices.message(text) if self.indices else text

    def call(self, task: Any, options: Mapping[str, Any] | None = None) -> Outcome:
        """Does a task, passes on its warnings, and raises if it has no result. With no options, it tells nothing."""
        outcome, warnings, given = Outcome(), [], options or {}
        progress = options is not None and options.get("progress", True)
        failure: list[type[Error]] = []

        def listen(kind: str, text: str) -> None:
            told = json.loads(text)
            if kind == "note" and progress:
                line = self.explain(told)
                progress(line) if callable(progress) else print(line, file=sys.stderr, flush=True)
            elif kind == "names" and self.indices:
                self.indices.learn(told)
            elif kind == "assumed":
                outcome.assumed = [self.explain(line) for line in told]
            elif kind == "error":
                outcome.errors.append(told | {"text": self.explain(told["text"])})
            elif kind == "warning" and options is not None and not (self.indices and Indices.NOTICE in told["message"]):
                warnings.append(self.explain(told["text"]).removeprefix("warning: ").strip())
            elif kind == "failed":
                failure.append(InputError if told else SolveError)

        # A fork has none of the session's threads.
        if self._process != os.getpid():
            self._start()
        order = {name: given.get(name) for name in ("gap", "time_limit")}
        order |= {"task": task, "is_ipopt": given.get("nlp") == "ipopt", "wants_names": self.indices is not None}
        result, outcome.numbers, outcome.equations = self._native.call(json.dumps(order, default=os.fspath), listen)
        for warning in warnings:
            warn(warning)
        if failure:
            places = (self.explain(error["place"]) for error in outcome.errors if error["place"])
            raise failure[0](outcome.reason, next(places, None))
        outcome.result = json.loads(result)
        return outcome

    @cached_property
    def devices(self) -> list[dict[str, Any]]:
        """The rows of devices.btt for this model."""
        overlays = [*self.options.get("overlay", []), Source(Path(__file__).with_name("devices.btt"), "devices")]
        with Session(self.model, {**self.options, "overlay": overlays}) as session:
            return list(session.call({"network": {"power_flow": {"ids": False}}}).result)
