"""The caller's branches, orders, events and scenarios, as the compiler takes them."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from ._errors import InputError
from ._grids import Grid
from ._options import listed
from ._session import Session, Source

if TYPE_CHECKING:
    import pandas as pd

#: A name as the command takes it. In a pandapower net, also a line's index, or a table and an index.
Branch = str | int | tuple[str, int]
Branches = Branch | Iterable[Branch]


def _branch(session: Session, branch: Any) -> str:
    if session.indices and isinstance(branch, str):
        branch = re.sub(r"^net\.(\w+)\[(\d+)\]", r"\1_\2", branch).replace(":", "_") if "net." in branch else branch
    try:
        name = session.grid.branch(branch)
    except ValueError as error:
        raise InputError(str(error)) from None
    if session.indices and isinstance(branch, str) and name != branch:
        session.indices.typed[name] = branch.strip()
    return name


def _quoted(session: Session, branch: Branch) -> str:
    name = _branch(session, branch)
    # A file's names may be a list in one string, as on the command line.
    is_list = type(session.grid) is Grid and re.fullmatch(r"[\d\s,;:-]+", name)
    return f'"{name}"' if re.search("[,;]", name) and not is_list else name


def branch_list(session: Session, branches: Branches) -> str:
    is_pair = isinstance(branches, tuple) and [isinstance(part, str) for part in branches] == [True, False]
    return ",".join(_quoted(session, branch) for branch in listed([branches] if is_pair else branches))


def order_text(session: Session, order: Any) -> str:
    if isinstance(order, str):
        steps = [step.strip().partition(" ") for step in re.findall(r'(?:"[^"]*"|[^,;\n])+', order) if step.strip()]
        order = [(verb, name.strip().strip('"')) for verb, _, name in steps]
    return ",".join(f"{verb} {_quoted(session, branch)}" for verb, branch in listed(order))


def event_text(session: Session, event: Any) -> str:
    parts: list[Any] = event.split(maxsplit=2) if isinstance(event, str) else list(event)
    verb = str(parts[1]).lower() if len(parts) == 3 else ""
    if verb in ("open", "close"):
        parts[2] = _branch(session, parts[2])
    elif verb in ("fault", "clear"):
        typed, parts[2] = str(parts[2]), session.grid.bus(parts[2])
        if session.indices:
            session.indices.typed[parts[2]] = typed
    elif verb == "set" and session.indices:
        session.call({"network": "compile"})
        parts[2] = session.btt_text(parts[2])
    return " ".join(map(str, parts))


def scenario_text(session: Session, scenarios: pd.DataFrame, grids: list[Source]) -> str:
    """The table as a scenario file. The grids that its rows hold are added to `grids`, which must outlast the batch."""
    scenarios = scenarios.rename(columns=lambda column: str(column).strip().lower())
    if not {"open", "close", "target"} & set(scenarios):
        raise InputError("the scenarios need a column `open`, `close` or `target`")

    def text(column: str, cell: Any) -> str:
        if cell is None or (isinstance(cell, float) and cell != cell):
            return ""
        if column == "network":
            grids.append(Source(cell, column))
            return grids[-1].path
        if column not in ("open", "close"):
            return str(cell)
        # In a column with gaps, pandas keeps an index as a float.
        cell = int(cell) if isinstance(cell, float) else cell
        is_list = isinstance(cell, str) and re.fullmatch(r"[\d\s,;:-]*", cell)
        return branch_list(session, re.findall(r"[\d:-]+", cell) if is_list else cell)

    columns = list(dict.fromkeys(["name", "open", "close", *scenarios]))
    stream = io.StringIO()
    records = ({"name": at} | row for at, row in zip(scenarios.index, scenarios.to_dict("records"), strict=True))
    csv.writer(stream).writerows([columns, *([text(column, row.get(column)) for column in columns] for row in records)])
    return stream.getvalue()
