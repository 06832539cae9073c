"""The options of every function, and Python values as `.btt` text."""

import math
import numbers
import os
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Literal, TypedDict

from ._errors import InputError

FilePath = str | os.PathLike[str]

#: The options that leave the compiled model as it is.
OF_A_TASK = {"nlp", "gap", "time_limit", "progress"}
CHOICES = {"scheme": ("s1", "s2", "s3", "s4"), "method": ("search", "misocp"), "nlp": ("pounce", "ipopt")}


class Options(TypedDict, total=False):
    """The keyword arguments that every function takes. Each does what the command's option of that name does.

    Attributes:
        network: A grid in place of the one that a `.btt` model names.
        dyr: A file of PSS/E dynamic data.
        substitute: Unknown dynamic models, and what to read each as.
        overlay: Paths or `.btt` texts to lay over the model, as `--with` does.
        set: New values of parameters. A text is `.btt`, as in `{"time_budget": "60 s"}`. An array or a Series is a
            list. A DataFrame is a list of records, and a column named `p [MW]` is the field `p` in that unit.
        library: A folder of library modules, or several, of which the first that has a module counts.
        scheme: "s1" is the full method; the others adjust nothing.
        method: How the first stage is solved.
        accept: The limits that the target may break.
        n_1: "all", or a file of outages to be secure against.
        moves: The most set-point changes for each switching.
        within: The seconds within which all switchings fall, at instants that the planner chooses.
        q_limits: Whether generators keep their reactive ranges in the initial power flow.
        widen_limits: Whether to widen each control limit that the initial state is beyond.
        encoding: The code page of a grid file that is not Unicode.
        nlp: The solver for nonlinear programs.
        gap: The relative gap at which a mixed-integer problem counts as solved: 0.0001, or 0.005 for a transition.
        time_limit: The seconds after which to stop with the best result so far.
        threads: How many threads to use. The default is one for each core.
        progress: A function that takes each line of progress, or False for none. The default prints to stderr.
    """

    network: Any
    dyr: FilePath
    substitute: Mapping[str, str]
    overlay: FilePath | Iterable[FilePath]
    set: Mapping[str, Any]
    library: FilePath | Iterable[FilePath]
    scheme: Literal["s1", "s2", "s3", "s4"]
    method: Literal["search", "misocp"]
    accept: str | Iterable[str]
    n_1: FilePath
    moves: int | Literal["all"]
    within: float
    q_limits: bool
    widen_limits: bool
    encoding: str
    nlp: Literal["pounce", "ipopt"]
    gap: float
    time_limit: float
    threads: int
    progress: bool | Callable[[str], object]


def checked(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options that are given, each in its plain form."""
    if unknown := sorted(options.keys() - Options.__optional_keys__):
        raise TypeError(f"unexpected keyword argument {unknown[0]!r}")
    given = {name: value for name, value in options.items() if value is not None}
    for name in CHOICES.keys() & given.keys():
        if (choice := str(given[name]).lower()) not in CHOICES[name]:
            raise InputError(f"`{name}` must be one of {', '.join(CHOICES[name])}, not {given[name]!r}")
        given[name] = choice
    if "gap" in given:
        given["gap"] = number("gap", given["gap"])
    for name in {"time_limit", "within"} & given.keys():
        given[name] = seconds(name, given[name])
    if "threads" in given:
        given["threads"] = count("threads", given["threads"], 0, 1024)
    if "moves" in given:
        given["moves"] = "inf" if given["moves"] == "all" else f"{number('moves', given['moves'], 1000):g}"
    if "set" in given:
        given["set"] = {name: to if isinstance(to, str) else literal(name, to) for name, to in given["set"].items()}
    return given | {name: listed(given[name]) for name in ("overlay", "accept", "library") if name in given}


def number(name: str, value: Any, most: float = 1e9) -> float:
    try:
        if 0 <= float(value) <= most:
            return float(value)
    except (TypeError, ValueError):
        pass
    raise InputError(f"`{name}` must be a number from 0 to {most:g}, not {value!r}")


def seconds(name: str, value: Any) -> float:
    if number(name, value) == 0:
        raise InputError(f"`{name}` must be positive")
    return float(value)


def count(name: str, value: Any, least: int, most: int = 10**9) -> int:
    if not (isinstance(value, numbers.Integral) and least <= int(value) <= most):
        raise InputError(f"`{name}` must be a whole number from {least} to {most}, not {value!r}")
    return int(value)


def listed(items: Any) -> list[Any]:
    """A single name, path or index stands for a list of one. A table stands for its rows."""
    if hasattr(items, "itertuples"):
        return list(items.itertuples(index=False, name=None))
    items = items.tolist() if hasattr(items, "tolist") else items
    is_single = isinstance(items, str | os.PathLike) or not isinstance(items, Iterable)
    return [items] if is_single else list(items)


def literal(name: str, value: Any, unit: str = "") -> str:
    """A value of the parameter `name`, as `.btt` writes it."""
    if hasattr(value, "itertuples"):
        value = value.to_dict("records")
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        return '"' + re.sub(r'([\\"{])', r"\\\1", value) + '"'
    if isinstance(value, numbers.Real) and not math.isnan(value):
        return f"{value} {unit}".strip()
    if isinstance(value, Mapping):
        titles = [str(title).removesuffix("]").partition("[") for title in value]
        cells = zip(titles, value.values(), strict=True)
        return "{ " + ", ".join(f"{field.strip()}: {literal(name, to, own)}" for (field, _, own), to in cells) + " }"
    if isinstance(value, Iterable):
        return "[" + ", ".join(literal(name, item, unit) for item in value) + "]"
    raise InputError(f"`{name}` cannot be set to {value!r}")
