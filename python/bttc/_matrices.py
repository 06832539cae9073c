"""Compiled matrices, as SciPy holds them."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd
    import scipy.sparse


@dataclass(frozen=True, eq=False)
class Matrices:
    """A problem or a network in the form that a solver sees. docs/solvers.md describes every part.

    Attributes:
        kind: "conic", "nlp", or "dae" for a network.
        matrix: The rows by the columns. For "nlp" and "dae" it is the Jacobian at the start.
        rows: A table by name, with those of `lower`, `upper` and `values` that the kind has.
        columns: The same with `lower`, `upper`, `binary`, `cost`, `quadratic`, `start` and `gradient`.
        parts: The rest by its name in the matrices file, such as `hessian`, `cone_matrix`, `cones` and `states`.
    """

    kind: str
    matrix: scipy.sparse.csr_array
    rows: pd.DataFrame = field(repr=False)
    columns: pd.DataFrame = field(repr=False)
    parts: dict[str, Any] = field(repr=False)


def read_matrices(file: dict[str, Any]) -> Matrices:
    import numpy as np
    import pandas as pd
    from scipy.sparse import csr_array

    def table(side: str, vectors: list[str]) -> pd.DataFrame:
        stated = file.pop(side)
        frame = pd.DataFrame(index=pd.Index(stated["names"], name="name"))
        for bound, missing in (("lower", -np.inf), ("upper", np.inf)):
            if bound in stated:
                frame[bound] = [missing if value is None else value for value in stated[bound]]
        if "binary" in stated:
            frame["binary"] = np.isin(np.arange(len(frame)), stated["binary"])
        return frame.assign(**{name: np.array(file.pop(name), dtype=float) for name in vectors if name in file})

    rows, columns = table("rows", ["values"]), table("columns", ["cost", "quadratic", "start", "gradient"])
    for name, part in file.items():
        if isinstance(part, dict) and "shape" in part:
            entries = np.array(part["values"], dtype=float), (part["rows"], part["columns"])
            file[name] = csr_array(entries, shape=tuple(part["shape"]))
    del file["format"], file["name"]
    return Matrices(file.pop("kind"), file.pop("matrix" if "matrix" in file else "jacobian"), rows, columns, file)
