"""A piece of Python in a formula, such as ``np.log(x)``, with its names resolved."""

import ast
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from ..errors import MDLError
from .evaluation import Watcher, parsed, run
from .guards import FileGuard, Guard
from .listed import unlisted_part
from .lookups import Lookup
from .syntax import quoted


class Constant(NamedTuple):
    """A value or function of the caller's, or something learnt from the training rows."""

    name: str
    value: Any


@dataclass(frozen=True)
class LearntTransform:
    """A caller's own transform that follows patsy's protocol, with the attributes that training gave it."""

    function: Any
    state: dict[str, Any]

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        if not hasattr(self.function, "__patsy_stateful_transform__"):
            return self.function(*args, **kwargs)
        transform = self.function.__patsy_stateful_transform__()
        vars(transform).update(self.state)
        return transform.transform(*args, **kwargs)


@dataclass(frozen=True)
class Expression:
    """Code in which ``_c0, _c1, ...`` are ``columns`` and ``_v0, _v1, ...`` are ``constants``."""

    name: str
    source: str  # as it would be written in a formula
    code: str
    columns: tuple[Hashable, ...]
    constants: tuple[Constant, ...] = ()
    handles_gaps: bool = False
    reads_text: bool = False  # its text columns stay text, even where they look like numbers
    # Columns that the formula took from outside the table, such as ``frame["z"]``, on the training rows.
    supplied: dict[Hashable, pd.Series] = field(default_factory=dict)
    uses_other_rows: bool = False  # in a way that training could not remember
    from_file: bool = False
    names_rows: bool = False  # it lists labels that each belong to one training row

    @classmethod
    def of_column(cls, label: Hashable) -> "Expression":
        """A column from outside the table, such as a variable of the caller's."""
        return cls(str(label), quoted(label), "_c0", (label,))

    def unlisted_part(self) -> str | None:
        """The first piece of the code that a saved file may not run."""
        columns = {f"_c{i}" for i in range(len(self.columns))}
        return unlisted_part(parsed(self.code), columns | {f"_v{i}" for i in range(len(self.constants))})

    def is_used_as_label(self, position: int) -> bool:
        """Whether a column is only compared, looked up or cut into digits, which must not round it."""
        name = f"_c{position}"
        for node in ast.walk(parsed(self.code)):
            is_operand = any(
                isinstance(part, ast.Name) and part.id == name for part in ast.iter_child_nodes(node)
            )
            if is_operand and not _keeps_integers(node):
                return False
        return True

    def evaluate(
        self, columns: list[Any], watcher: Watcher | None = None, lookups: list[Lookup] | None = None
    ) -> Any:
        """The value on some rows. Each search for labels on the way is added to ``lookups``."""
        values = {f"_c{i}": column for i, column in enumerate(columns)}
        values |= {f"_v{i}": constant.value for i, constant in enumerate(self.constants)}
        guard = FileGuard(columns, lookups) if self.from_file else Guard(lookups)
        return as_our_error(self.name, lambda: run(self.code, values, guard, watcher))


def _keeps_integers(node: ast.AST) -> bool:
    if isinstance(node, ast.Call):
        return isinstance(node.func, ast.Name) and node.func.id == "C"
    if isinstance(node, ast.BinOp):
        return isinstance(node.op, ast.Mod | ast.FloorDiv)
    if isinstance(node, ast.Attribute):
        return node.attr in ("isin", "astype", "map")
    return isinstance(node, ast.Compare)


def as_our_error(name: str, compute: Callable[[], Any]) -> Any:
    try:
        return compute()
    except Exception as error:
        raise MDLError(f"Cannot compute {name}: {type(error).__name__}: {error}") from error
