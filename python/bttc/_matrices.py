"""Compiled matrices and equations, as SciPy holds them."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from . import _native
from ._errors import InputError

if TYPE_CHECKING:
    import numpy as np
    import numpy.typing as npt
    import pandas as pd
    import scipy.sparse


@dataclass(frozen=True, eq=False)
class Matrices:
    """A problem or a network in the form that a solver sees. docs/solvers.md describes every part.

    Attributes:
        kind: "conic", "nlp", or "dae" for a network.
        matrix: The rows by the columns. For "nlp" and "dae" it is the Jacobian at the start.
        rows: A table by name, with those of `lower`, `upper` and `values` that the kind has.
        columns: The same with `lower`, `upper`, `binary`, `integer`, `cost`, `quadratic`, `start` and `gradient`.
        parts: The rest by its name in the matrices file, such as `hessian`, `cone_matrix`, `cones` and `states`.
    """

    kind: str
    matrix: scipy.sparse.csr_array
    rows: pd.DataFrame = field(repr=False)
    columns: pd.DataFrame = field(repr=False)
    parts: dict[str, Any] = field(repr=False)


class Equations:
    """A network as functions of its unknowns, with its switches and set-points as they start.

    Attributes:
        start: The unknowns at rest.
        states: How many come first that are states. Their rows are time derivatives, and the others must be zero.
        columns: The names of the unknowns.
        rows: The names of the equations.
    """

    def __init__(self, file: dict[str, Any], native: _native.Equations) -> None:
        """Equations come from `Model.equations`."""
        import numpy as np

        self.start: npt.NDArray[np.float64] = np.array(file["start"], dtype=float)
        self.states: int = file["states"]
        self.columns: list[str] = file["columns"]["names"]
        self.rows: list[str] = file["rows"]["names"]
        self._entries, self._native = (
            (np.array(file["jacobian"]["rows"]), np.array(file["jacobian"]["columns"])),
            native,
        )

    def _evaluate(self, x: npt.ArrayLike, is_jacobian: bool) -> npt.NDArray[np.float64]:
        import numpy as np

        if (unknowns := np.asarray(x, dtype=float)).shape != self.start.shape:
            raise InputError(f"the network has {len(self.start)} unknowns, and `x` has the shape {unknowns.shape}")
        return np.frombuffer(self._native.evaluate(unknowns.tobytes(), is_jacobian)).copy()

    def residual(self, x: npt.ArrayLike) -> npt.NDArray[np.float64]:
        """Every row at `x`."""
        return self._evaluate(x, False)

    def jacobian(self, x: npt.ArrayLike) -> scipy.sparse.csr_array:
        """The exact derivatives of the rows by the unknowns at `x`."""
        from scipy.sparse import csr_array

        return csr_array((self._evaluate(x, True), self._entries), shape=(len(self.rows), len(self.columns)))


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
        for domain in ("binary", "integer"):
            if domain in stated:
                frame[domain] = np.isin(np.arange(len(frame)), stated[domain])
        return frame.assign(**{name: np.array(file.pop(name), dtype=float) for name in vectors if name in file})

    rows, columns = table("rows", ["values"]), table("columns", ["cost", "quadratic", "start", "gradient"])
    for name, part in file.items():
        if isinstance(part, dict) and "shape" in part:
            entries = np.array(part["values"], dtype=float), (part["rows"], part["columns"])
            file[name] = csr_array(entries, shape=tuple(part["shape"]))
    del file["format"], file["name"]
    return Matrices(file.pop("kind"), file.pop("matrix" if "matrix" in file else "jacobian"), rows, columns, file)
