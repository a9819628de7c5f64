"""The migration from format version 1, which wrote each of the package's objects as ``{class: {field: value}}``."""

import ast
import datetime
import re
from decimal import Decimal
from typing import Any
from uuid import UUID

import numpy as np
import pandas as pd

from ..formula import Constant, Expression
from ..formula.binding import handles_gaps, reads_text
from ..formula.evaluation import local_names, names_in
from ..formula.training import Rewriter
from ..formula.transforms import knot_arguments
from . import times
from .comparisons import write_tables
from .content import write_families
from .expressions import Absent, read_code, write_expression
from .families import family_of_version1
from .node import Context, Node, maybe, write_array
from .values import as_type, of_objects, write_index, write_value

_CLASSES = {
    *(
        "Record",
        "Comparisons",
        "Predictor",
        "Term",
        "SearchFacts",
        "Sources",
        "Codelength",
        "Law",
        "Response",
    ),
    *("Encoder", "Variable", "Spline", "Expression"),
}
_ELEMENTS = {"f": float, "i": np.int64, "u": np.uint64, "b": bool, "O": object}
_MODEL_NOTES = re.compile(
    r".* is coded 1 for|The (chosen|counts|fit is exact)|.* is constant, so the scale|Used as time"
)
_DATE_OFFSET = re.compile(r"<(?:(-?\d+) \* )?DateOffsets?: (\w+=-?\d+(?:, \w+=-?\d+)*)>")


def _zone(text: str | None) -> Any:
    """Version 1 wrote ``str(zone)``, of which only some forms name a zone."""
    stored: dict[str, Any] = {"library": "python", "seconds": 0}
    if match := re.fullmatch(r"tzfile\('(.*)'\)", text or ""):
        if name := times.zone_of_file(match[1]):
            stored = {"library": "dateutil", "name": name}
    elif match := re.fullmatch(r"tzoffset\(.*, (-?\d+)\)|tzutc\(\)", text or ""):
        stored = {"library": "dateutil", "seconds": int(match[1] or 0)}
    elif match := re.fullmatch(r"pytz\.FixedOffset\((-?\d+)\)", text or ""):
        stored = {"library": "pytz", "seconds": 60 * int(match[1])}
    elif match := re.fullmatch(r"UTC([-+])(\d\d):(\d\d)", text or ""):
        stored["seconds"] = int(match[1] + "60") * (60 * int(match[2]) + int(match[3]))
    elif text == "tzlocal()":
        stored = {"library": "dateutil", "name": "local"}
    elif text != "UTC" and times.zone_of_file(text or "") == text:
        stored = {"library": "python", "name": text}
    return times.read_zone(Node(stored, Context()))


def _stamp(text: str, zone: str | None) -> pd.Timestamp:
    return pd.Timestamp(text) if zone is None else pd.Timestamp(text).tz_convert(_zone(zone))


def _frequency(text: str) -> Node:
    stored: dict[str, Any] = {"name": text}
    if match := _DATE_OFFSET.fullmatch(text):
        steps = {name: int(size) for name, size in re.findall(r"(\w+)=(-?\d+)", match[2])}
        stored = times.write_frequency(pd.DateOffset(int(match[1] or 1), **steps)) or stored
    return Node(stored, Context())


def _index(values: list[Any], dtype: str, name: Any, frequency: str | None) -> pd.Index:
    if match := re.fullmatch(r"(datetime|timedelta)64\[(s|ms|us|ns)(?:, (.*))?\]", dtype):
        if match[1] == "timedelta":
            index = pd.TimedeltaIndex(values)
        else:
            index = pd.DatetimeIndex(pd.to_datetime(values, utc=True))
            index = index.tz_convert(None if match[3] is None else _zone(match[3]))
        index = index.as_unit(match[2])
        index = index if frequency is None else times.with_frequency(index, _frequency(frequency))
    elif dtype.startswith(("period[", "interval[")):
        index = pd.Index(values)
    else:
        index = as_type(of_objects(values), dtype)
    return index.rename(name)


def _frame(index: pd.Index, columns: dict[Any, Any]) -> pd.DataFrame:
    cells = {
        name: _index(cells, dtype, None, None).to_series(index) for name, (cells, dtype) in columns.items()
    }
    return pd.DataFrame(cells, index)


def _period(ordinal: int, frequency: str) -> pd.Period:
    return pd.Period(ordinal=ordinal, freq=times.period_type(Node(frequency, Context())).freq)


_BUILDERS: dict[str, Any] = {
    "float": float,
    "tuple": lambda *items: items,
    "dict": lambda *pairs: dict(pairs),
    "array": lambda kind, shape, values: np.array(values, dtype=_ELEMENTS[kind]).reshape(shape),
    "na": lambda: pd.NA,
    "nat": lambda: pd.NaT,
    "timestamp": _stamp,
    "date": datetime.date.fromisoformat,
    "time": datetime.time.fromisoformat,
    "timedelta": pd.Timedelta,
    "period": _period,
    "interval": pd.Interval,
    "decimal": Decimal,
    "bytes": bytes.fromhex,
    "uuid": UUID,
    "range_index": lambda start, stop, step, name: pd.RangeIndex(start, stop, step, name=name),
    "multi_index": lambda *levels: pd.MultiIndex.from_arrays(levels),
    "category_index": lambda codes, levels, ordered, name: pd.Index(
        pd.Categorical.from_codes(codes, levels, ordered), name=name
    ),
    "index": _index,
    "series": lambda values, index, name: pd.Series(np.asarray(values), index, name=name),
    "frame": _frame,
}


class Migration:
    """Rewrites the content as version 2, whose reader then checks it as it checks any other."""

    def __init__(self, objects: list[Any], longest: int) -> None:
        """No range may be longer than ``longest``. Values that version 2 has no form for join ``objects``."""
        self.objects = objects
        self.longest = longest

    def _decoded(self, raw: Any) -> Any:
        if isinstance(raw, list):
            return [self._decoded(item) if isinstance(item, list | dict) else item for item in raw]
        if not isinstance(raw, dict):
            return raw
        ((tag, parts),) = raw.items()
        if tag in _CLASSES:
            return {field: self._decoded(value) for field, value in parts.items()}
        if tag in ("function", "object"):
            return Absent(parts) if tag == "function" else self.objects[parts]
        value = _BUILDERS[tag](*self._decoded(list(parts)))
        is_long = isinstance(value, pd.RangeIndex) and len(value) > self.longest
        if is_long or (isinstance(value, Decimal) and abs(value.adjusted()) > self.longest):
            raise ValueError("a range or a decimal is larger than the file could need")
        return value

    def _value(self, value: Any) -> Any:
        return write_value(value, self.objects)

    def content(self, raw: Any) -> dict[str, Any]:
        record, others = self._decoded(raw)
        response = record["response"]
        search = record["search"]
        sources = record["sources"]
        frequencies = np.ones(len(response["y"])) if response["counts"] is None else response["counts"]
        tables = others["path"], others["term_table"], others["alternatives"], others["inclusion"]
        return {
            "additive": record["additive"],
            "response": {"name": self._value(response["name"]), "formula": record["response_source"]},
            "family": family_of_version1(record["family"], record["law"]),
            "predictor": self._predictor(record["predictor"]),
            "covariance": write_array(record["covariance"]),
            "fit": {
                "scale": record["scale"],
                "log_likelihood": record["llf"],
                "separated": record["separated"],
            },
            "errors": {
                "type": "nonrobust",
                "sampling_weights": False,
                "interval_factor": record["law"]["scale"] if record["family"] == "poisson" else 1.0,
            },
            "sizes": {
                "rows": len(frequencies),
                "dropped": record["n_dropped"],
                "set_apart": len(record["apart"]),
                "observations": float(np.delete(frequencies, record["apart"]).sum()),
                "has_frequencies": response["counts"] is not None,
            },
            "codelength": record["codelength"],
            "null_codelength": record["null_codelength"],
            "savings": write_array(np.array(others["savings"], dtype=float)),
            "search": {
                "criterion": search["criterion"],
                "method": search["search"],
                "candidates": search["n_candidates"],
                "models_fitted": search["n_visited"],
                "nats_passed_over": search["conceded"],
                "forced": self._value(search["keep"]),
                "families": write_families(search["families"]),
            },
            "new_rows": {
                "needs_offset": response["offset"] is not None,
                "offset_column": self._value(sources["offset"]),
                "weights_column": self._value(sources["weights"]),
                "matrix_width": sources["matrix_width"],
            },
            "notes": [
                {"text": text, "topic": "model" if _MODEL_NOTES.match(text) else "table"}
                for text in record["notes"]
            ],
            "rows": {
                "index": write_index(record["index"], self.objects),
                "response": write_array(response["y"]),
                "weights": maybe(write_array, response["precision"]),
                "frequencies": maybe(write_array, response["counts"]),
                "offset": maybe(write_array, response["offset"]),
                "set_apart": write_array(record["apart"]),
                "variables": [list(map(write_array, values)) for values in record["values"]],
            },
            "comparisons": write_tables(*tables, self.objects)
            | {
                "average": maybe(self._predictor, others["average"]),
                "collinear": self._value(others["dependent"]),
            },
        }

    def _predictor(self, old: dict[str, Any]) -> dict[str, Any]:
        terms = list(map(self._term, old["terms"]))
        return {
            "intercept": old["intercept"],
            "terms": terms,
            "coefficients": write_array(old["coefficients"]),
        }

    def _term(self, old: dict[str, Any]) -> dict[str, Any]:
        encoder = old["encoder"]
        margins = []
        for variable, coding in zip(encoder["variables"], encoder["codings"], strict=True):
            basis = (
                {"type": "values"} if coding is None else {"type": "coding", "matrix": write_array(coding)}
            )
            margins.append(
                {"variable": self._variable(variable), "basis": maybe(_spline, encoder["spline"]) or basis}
            )
        return {
            "name": self._value(encoder["name"]),
            "formula": encoder["source"],
            "margins": margins,
            "column_names": self._value(list(encoder["column_names"])),
            "fitted_columns": write_array(np.array(old["kept"], dtype=int)),
            "column_means": write_array(old["means"]),
            "larger_basis": maybe(_spline, old["richer"]),
        }

    def _variable(self, old: dict[str, Any]) -> dict[str, Any]:
        expression = maybe(_stateless, old["expression"])
        return {
            "name": self._value(old["name"]),
            "holds": old["kind"],
            "levels": self._value(list(old["levels"])),
            "unfitted_levels": [],
            "width": old["width"],
            "expression": maybe(write_expression, expression, self.objects),
        }


def _spline(old: dict[str, Any]) -> dict[str, Any]:
    arrays = {"knots": write_array(old["knots"]), "range": write_array(old["span"])}
    return {"type": "spline", "degree": old["degree"], "means": maybe(write_array, old["means"]), **arrays}


def _calls(node: ast.AST) -> list[ast.Call]:
    """In the order by which version 1 numbered them, from 1: each after those inside it."""
    inner = [call for child in ast.iter_child_nodes(node) for call in _calls(child)]
    return [*inner, node] if isinstance(node, ast.Call) else inner


def _stateless(old: dict[str, Any]) -> Expression:
    """Version 1 kept what each call had learnt beside the code. It now goes into the code, as arguments."""
    code = read_code(Node(old["code"], Context(), "an expression's code"))
    constants = tuple(Constant(*pair) for pair in old["captured"].items())
    columns = tuple(old["columns"])
    rewriter = Rewriter(
        Expression(old["name"], old["source"], code, columns, constants, handles_gaps(code), reads_text(code))
    )
    local = local_names(rewriter.tree)
    summaries: dict[ast.AST, ast.expr] = {}
    for position, call in enumerate(_calls(rewriter.tree), 1):
        state = old["states"].get(position)
        if isinstance(state, dict):
            _fix_transform(rewriter, call, state)
        elif state is not None and not local.intersection(names_in(call)):
            summaries[call] = rewriter.summary(state)
    rewriter.replace(summaries)
    return rewriter.finished()


def _fix_transform(rewriter: Rewriter, call: ast.Call, state: dict[str, Any]) -> None:
    name = ast.unparse(call.func)
    if name == "bs":
        flags = call.args[4:5] + [
            keyword.value for keyword in call.keywords if keyword.arg == "include_intercept"
        ]
        learnt = knot_arguments(state["_all_knots"], int(state["_degree"]) + 1) | {"degree": state["_degree"]}
        rewriter.fix_arguments(call, learnt, 1)
        call.keywords += [ast.keyword("include_intercept", flag) for flag in flags]
    elif name in ("cr", "cc"):
        rewriter.fix_arguments(
            call, knot_arguments(state["_all_knots"], 1) | {"constraints": state["_constraints"]}, 1
        )
    elif name == "te":
        rewriter.fix_arguments(call, {"constraints": state["_constraints"]}, len(call.args))
    elif name in ("center", "standardize", "scale", "poly"):
        rewriter.fix_arguments(
            call, {key: state[key] for key in ("mean", "sd", "shifts", "norms") if key in state}, 1
        )
    else:
        rewriter.fix_state(call, state)
