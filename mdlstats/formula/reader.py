"""The algebra of terms: ``+ - : * / **``, R's dot and ``s()``."""

import ast
import builtins
import math
import re
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ..limits import (
    MOST_CONTAINED_TERMS,
    MOST_INTERACTIONS,
    MOST_SMOOTH_COLUMNS,
    MOST_VARIABLES_IN_INTERACTION,
)
from ..numerics import Indices
from .binding import Scope, bind
from .evaluation import run
from .expression import Expression
from .guards import Guard
from .syntax import AS_FACTOR, FormulaError, Syntax, check_brackets, quoted, with_quotes
from .terms import Formula, Random, Smooth, SmoothOptions

_SMOOTH = re.compile(r"(s|ti|te)\s*\(")
_PAIRINGS: dict[str, list[tuple[str, ...]]] = {
    "cbind": [("yes", "no")],
    "Surv": [("time", "event"), ("start", "stop", "event")],
}
_ROLES = ("offset", "strata", "ar1")
_GROUPING_PIECES = re.compile(rf"(?:{AS_FACTOR}\s*)?(`[^`]*`|Q\([^()]*\)|[\w.]+|[/:])")
_RANDOM_ADVICE = (
    "Write a random term in brackets of its own, with columns after the bar: (1|g), (x|g), (1|a:b), (1|a/b) or "
    "(1|a) + (1|b). Compute any other grouping as a column first"
)
_BAR_ADVICE = (
    "A bar does not divide a formula in two. For the zeros of counts or amounts, which R's pscl writes y ~ x | z, "
    f"pass 'y ~ x' and zeros='~ z'. {_RANDOM_ADVICE}"
)
_DOT_SMOOTH = re.compile(r"s\s*\(\s*\.\s*(?=[,)])")


@dataclass(frozen=True)
class _Terms:
    numbers: Indices
    intercept: bool | None = None  # None: not mentioned


def parse(text: str, scope: Scope, variables: Mapping[str, Any], reserved: Iterable[int] = ()) -> Formula:
    """Read a formula. The dot is every column that neither the left side nor ``reserved`` uses."""
    try:
        return _FormulaReader(Syntax(text, partial(_are_flags, scope)), scope, variables).read(reserved)
    except (RecursionError, MemoryError):  # Python's parser gives either for a tree that is too deep
        raise FormulaError(
            "The formula is nested past the limit of what Python can read. Compute long expressions as columns first."
        ) from None


def _are_flags(scope: Scope, *labels: str) -> bool:
    positions = [scope.position(label.strip("`")) for label in labels]
    return all(
        position is not None and position < scope.n_columns and scope.is_flag(position)
        for position in positions
    )


class _FormulaReader:
    def __init__(self, syntax: Syntax, scope: Scope, variables: Mapping[str, Any]) -> None:
        self.syntax = syntax
        self.scope = scope
        self.variables = variables
        self.formula = Formula(scope.n_columns)
        self.numbers: dict[Hashable, int] = {}
        self.dot = np.empty(0, int)
        self.n_contained = 0
        self.special_nodes: set[int] = set()

    def read(self, reserved: Iterable[int]) -> Formula:
        tree = self.syntax.tree
        formula = self.formula
        p = self.scope.n_columns
        if len(tree.args) != 2:
            raise self.syntax.error("A formula needs a response on the left of ~, as in 'y ~ .'", tree)
        left, right = tree.args
        if left.type != "PYTHON_EXPR":
            message = "The left side must be one column or expression: put names in backticks, sums in I()"
            raise self.syntax.error(message, left)
        self._left_side(left)
        self._specials(right)
        # The time of ar1() may have a trend too, so the dot keeps it.
        meanings = (formula.meaning(v) for v in formula.non_predictors if v not in formula.series[:1])
        used = [label for meaning in meanings if isinstance(meaning, Expression) for label in meaning.columns]
        for bar in self.syntax.bars:
            used += self._random(bar, right)
        positions = [*formula.left_side, *reserved, *(self.scope.position(label) for label in used)]
        self.dot = np.delete(np.arange(p), [j for j in positions if j is not None and j < p])

        terms = self._evaluate(right)
        numbers = terms.numbers
        if np.isin(formula.left_side, numbers).any():
            raise self.syntax.error("The response cannot also be a term on the right", left)
        if formula.spelt_out:
            own = [formula.meaning(term) for term in numbers[numbers >= 2 * p]]
            overridden = [
                p + s.variable
                for s in own
                if isinstance(s, Smooth) and s.variable < p and s.second is s.by is None
            ]
            numbers = numbers[~np.isin(numbers, overridden)]
            degrees = np.ones(len(numbers), int)
            degrees[numbers >= 2 * p] = [len(term) if isinstance(term, tuple) else 1 for term in own]
            numbers = numbers[np.argsort(degrees, kind="stable")]
        formula.terms = numbers
        formula.intercept = terms.intercept is not False
        return formula

    def _special_call(self, node: Any, names: tuple[str, ...]) -> tuple[str, ast.Call] | None:
        """A call of one of R's functions that give a variable a role, unless the caller has their own of that name."""
        text = self.syntax.source(node) if node.type == "PYTHON_EXPR" else ""
        name = text.partition("(")[0].strip()
        if name not in names or "(" not in text or callable(self.variables.get(name)):
            return None
        call = self._python(text, node)
        return (name, call) if isinstance(call, ast.Call) and isinstance(call.func, ast.Name) else None

    def _left_side(self, node: Any) -> None:
        formula = self.formula
        found = self._special_call(node, tuple(_PAIRINGS))
        if found is None:
            formula.response = self._variable(node)
            return
        formula.pairing, call = found
        forms = _PAIRINGS[formula.pairing]
        names = next((form for form in forms if len(form) == len(call.args) + len(call.keywords)), ())
        given = dict(zip(names, call.args, strict=False)) | {str(k.arg): k.value for k in call.keywords}
        if not names or given.keys() != set(names):
            written = " or ".join(f"{formula.pairing}({', '.join(form)})" for form in forms)
            raise self.syntax.error(f"Write {written}, with a variable for each", node)
        formula.set_left_side([self._bound(ast.unparse(given[n]), given[n], node) for n in names])

    def _specials(self, node: Any) -> None:
        """Find each ``offset()``, ``strata()`` and ``ar1()`` that the right side adds, before the dot is known."""
        waiting = [node]
        while waiting:
            node = waiting.pop()
            if node.type in ("+", "-"):
                waiting += node.args[::-1] if node.type == "+" else node.args[:-1]
            elif found := self._special_call(node, _ROLES):
                self._add_special(*found, node)

    def _add_special(self, name: str, call: ast.Call, node: Any) -> None:
        if call.keywords or not call.args or (name != "strata" and len(call.args) > 1):
            example = "ar1(time) or ar1(time|g)" if name == "ar1" else f"{name}(x)"
            raise self.syntax.error(f"{name}() takes a variable, as in {example}", node)
        self.special_nodes.add(id(node))
        if name == "ar1":
            self._add_series(call.args[0], node)
            return
        numbers = self.formula.offsets if name == "offset" else self.formula.strata
        for argument in call.args:
            meaning = self._in_role(argument, node, as_factor=name == "strata")
            if all(meaning.source != self.formula.meaning(number).source for number in numbers):  # type: ignore[union-attr]
                numbers.append(self.formula.add(meaning))

    def _add_series(self, argument: ast.expr, node: Any) -> None:
        if self.formula.series:
            raise self.syntax.error("A formula takes one ar1()", node)
        parts = [argument]
        if isinstance(argument, ast.BinOp) and isinstance(argument.op, ast.BitOr):
            parts = [argument.left, argument.right]
            if isinstance(argument.right, ast.BinOp):
                raise self.syntax.error(
                    "ar1() takes one column after the bar. Compute any other grouping first", node
                )
        meanings = [self._in_role(part, node, as_factor=part is not parts[0]) for part in parts]
        self.formula.series = tuple(map(self.formula.add, meanings))

    def _in_role(self, argument: ast.expr, node: Any, as_factor: bool) -> Expression:
        """A variable that is no term, and so has a number of its own."""
        meaning = self.formula.meaning(self._bound(ast.unparse(argument), argument, node))
        if as_factor:
            source = meaning.source if isinstance(meaning, Expression) else ast.unparse(argument)
            code = source if source.startswith("C(") else f"C({source})"
            meaning = self.formula.meaning(self._bound(code, self._python(code, node), node))
            meaning = replace(meaning, name=source, source=source)  # type: ignore[type-var]
        elif isinstance(meaning, int):
            meaning = Expression.of_column(self.scope.label(meaning))
        assert isinstance(meaning, Expression)
        return meaning

    def _number(self, key: Hashable, meaning: Expression | Smooth | tuple[int, ...]) -> int:
        if key not in self.numbers:
            self.numbers[key] = self.formula.add(meaning)
        return self.numbers[key]

    def _evaluate(self, node: Any) -> _Terms:
        if node.type in ("+", "-"):
            return self._sum(node)
        if node.type in ("ZERO", "ONE"):
            return _Terms(np.empty(0, int), node.type == "ONE")
        if node.type == "PYTHON_EXPR":
            return _Terms(self._leaf(node))
        if node.type == "**":
            return _Terms(self._power(node))
        if node.type not in (":", "*", "/"):
            what = "A formula has only one ~" if node.type == "~" else "Numbers are allowed only after **"
            raise self.syntax.error(what + "; put a column with such a name in backticks", node)
        return _Terms(self._chain(node))

    def _chain(self, node: Any) -> Indices:
        """A run of one of ``: * /``. Its size is checked before any of it is multiplied out."""
        sides = [node.args[1]]
        first = node.args[0]
        while first.type == node.type:
            sides.append(first.args[1])
            first = first.args[0]
        left, *others = (self._factor(side) for side in [first, *sides[::-1]])
        self._check_chain([left, *others], node)
        for right in others:
            if node.type == "/":
                nest = self._interaction((v for term in left for v in self.formula.variables(term)), node)
                left = pd.unique(np.r_[left, self._products(np.array([nest]), right, node)])
            elif node.type == "*":
                left = pd.unique(np.r_[left, right, self._products(left, right, node)])
            else:
                left = self._products(left, right, node)
        return left

    def _check_chain(self, sides: list[Indices], node: Any) -> None:
        distinct = list({side.tobytes(): side for side in sides}.values())
        if node.type == "*":
            self._check_size(
                math.prod(len(side) + 1 for side in distinct) - sum(map(len, distinct)) - 1, node
            )
            self._check_contained(math.prod(2 * len(side) + 1 for side in distinct), node)
        elif node.type == ":":
            self._check_size(math.prod(map(len, distinct)), node)

    def _sum(self, node: Any) -> _Terms:
        # A long sum is a deep tree: walk it in a loop, and join its pieces once.
        steps = []
        while node is not None and node.type in ("+", "-"):
            steps.append((node.type, node.args[-1]))
            node = node.args[0] if len(node.args) == 2 else None
        pieces = [np.empty(0, int)]
        intercept = None
        p = self.formula.n_columns
        for sign, operand in ([("+", node)] if node is not None else []) + steps[::-1]:
            terms = self._evaluate(operand)
            if terms.intercept is not None:
                intercept = terms.intercept == (sign == "+")
            if sign == "+":
                pieces.append(terms.numbers)
            elif self._is_random(operand):
                raise self.syntax.error("A random term cannot be taken away: leave it out", operand)
            elif len(terms.numbers):
                # Taking away x or s(x) also takes the s(x) that s(.) brought.
                meanings = [self.formula.meaning(term) for term in terms.numbers.tolist()]
                columns = [m.variable if isinstance(m, Smooth) and m.is_simple else m for m in meanings]
                gone = [*terms.numbers, *(p + j for j in columns if isinstance(j, int) and j < p)]
                joined = np.concatenate(pieces)
                pieces = [joined[~np.isin(joined, gone)]]
        return _Terms(pd.unique(np.concatenate(pieces)) if len(pieces) > 1 else pieces[0], intercept)

    def _factor(self, node: Any) -> Indices:
        terms = self._evaluate(node)
        if any(node.origin.start <= bar.start() < node.origin.end for bar in self.syntax.bars):
            raise self.syntax.error(
                "A random term is added with +, and cannot be part of an interaction", node
            )
        if terms.intercept:
            raise self.syntax.error("The intercept cannot be part of an interaction", node)
        if any(isinstance(self.formula.meaning(term), Smooth) for term in terms.numbers):
            raise self.syntax.error("s() cannot be part of an interaction: write s(x, by=g) or s(x, z)", node)
        return terms.numbers

    def _interaction(self, variables: Iterable[int], node: Any) -> int:
        distinct = tuple(dict.fromkeys(map(int, variables)))
        if len(distinct) > 2:
            self._check_order(len(distinct), node)
            self.n_contained += 0 if tuple(sorted(distinct)) in self.numbers else 2 ** len(distinct)
            self._check_contained(self.n_contained, node)
        return distinct[0] if len(distinct) == 1 else self._number(tuple(sorted(distinct)), distinct)

    def _check_order(self, order: int, node: Any) -> None:
        if order > MOST_VARIABLES_IN_INTERACTION:
            raise self.syntax.error(
                f"This is an interaction of {order} or more variables and the limit is "
                f"{MOST_VARIABLES_IN_INTERACTION}. For a plain product, write I(a * b * ...)",
                node,
            )

    def _check_contained(self, count: int, node: Any) -> None:
        if count > MOST_CONTAINED_TERMS:
            raise self.syntax.error(
                f"These interactions contain {count:,} smaller terms and the limit is {MOST_CONTAINED_TERMS:,}. "
                "Offer interactions of fewer variables",
                node,
            )

    def _check_size(self, size: int, node: Any) -> None:
        if size > MOST_INTERACTIONS:
            raise self.syntax.error(
                f"This makes {size:,} interactions and the limit is {MOST_INTERACTIONS:,}. "
                "Select main effects first, then offer the interactions of those",
                node,
            )

    def _products(self, left: Indices, right: Indices, node: Any) -> Indices:
        self._check_size(len(left) * len(right), node)
        firsts, seconds = ([self.formula.variables(t) for t in side.tolist()] for side in (left, right))
        return pd.unique(
            np.array([self._interaction(a + b, node) for a in firsts for b in seconds], dtype=int)
        )

    def _power(self, node: Any) -> Indices:
        text = self.syntax.source(node.args[1])
        if not text.isdecimal() or not 1 <= float(text) < math.inf:
            raise self.syntax.error("** needs a whole number of at least 1", node.args[1])
        base = self._factor(node.args[0])
        orders = range(1, min(int(text), len(base)) + 1)
        counts = {order: math.comb(len(base), order) for order in orders[1:30]}
        self._check_size(sum(counts.values()), node)
        self._check_contained(sum(count * 2**order for order, count in counts.items()), node)
        parts = [self.formula.variables(term) for term in base.tolist()]
        terms = [
            self._interaction(sum(group, ()), node)
            for order in orders
            for group in combinations(parts, order)
        ]
        return pd.unique(np.array(terms, dtype=int))

    def _leaf(self, node: Any) -> Indices:
        text = self.syntax.source(node)
        if text == ".":
            return self.dot
        if self._is_random(node) or id(node) in self.special_nodes:
            return np.empty(0, int)
        if found := self._special_call(node, _ROLES):
            raise self.syntax.error(f"{found[0]}() is added with +, and cannot be part of another term", node)
        if not _SMOOTH.match(text) or (text.startswith("ti") and "ti" in self.variables):
            return np.array([self._variable(node)])
        call = self._python(_DOT_SMOOTH.sub("s(...", text, count=1), node)
        if text.startswith("te") and not self._is_of_plain_columns(call):
            return np.array([self._variable(node)])  # patsy's product of bases
        if (
            not isinstance(call, ast.Call)
            or not isinstance(call.func, ast.Name)
            or len(call.args) not in (1, 2)
        ):
            raise self.syntax.error(
                "s() smooths one variable or two, as in s(x), s(x, df=5) or s(x, z)", node
            )
        by = next((keyword.value for keyword in call.keywords if keyword.arg == "by"), None)
        given = self._smooth_arguments(call, node)
        period = given.pop("period", None)
        options = SmoothOptions(**given)
        if _DOT_SMOOTH.match(text):
            if len(call.args) > 1 or by or period is not None:
                raise self.syntax.error(
                    "s(.) takes only df=, degree= and knots=. For pairs, use interactions=True", node
                )
            self.formula.dot_smooth = options
            return self.formula.smooth_of(self.dot)
        first, second = ([self._bound(ast.unparse(arg), arg, node) for arg in call.args] + [None])[:2]
        assert first is not None
        by_number = None if by is None else self._bound(ast.unparse(by), by, node)
        smooth = Smooth(first, options, second, by_number, period, call.func.id != "ti")
        self._check_smooth(smooth, node)
        number = self._number(("s", replace(smooth, options=SmoothOptions())), smooth)
        if self.formula.meaning(number) != smooth:
            raise self.syntax.error("This variable is already smoothed with other arguments", node)
        return np.array([number])

    def _is_of_plain_columns(self, call: ast.expr) -> bool:
        if (
            not isinstance(call, ast.Call)
            or len(call.args) < 2
            or any(k.arg == "constraints" for k in call.keywords)
        ):
            return False
        return all(isinstance(arg, ast.Name) or ast.unparse(arg).startswith("Q(") for arg in call.args)

    def _check_smooth(self, smooth: Smooth, node: Any) -> None:
        period = smooth.period
        options = smooth.options
        if len(set(smooth.variables)) < len(smooth.variables) or set(self.formula.left_side) & set(
            smooth.variables
        ):
            raise self.syntax.error(
                "The variables of a smooth must differ from one another and from the response", node
            )
        if not smooth.has_main_effects and len(smooth.variables) == 1:
            raise self.syntax.error(
                "ti() is the interaction of two variables, as in ti(x, z) or ti(x, by=g)", node
            )
        if smooth.second is not None and (period is not None or isinstance(options.knots, tuple)):
            raise self.syntax.error("period= and a list of knots apply to a smooth of one variable", node)
        if period is not None and (
            isinstance(period, bool) or not isinstance(period, Real) or not 0 < period < math.inf
        ):
            raise self.syntax.error("period must be a positive number, such as 24", node)
        if period is not None and (options.knots or options.degree):
            raise self.syntax.error(
                "A cycle is made of sines and cosines, so it takes df= but no knots= or degree=", node
            )

    def _smooth_arguments(self, call: ast.Call, node: Any) -> dict[str, Any]:
        given: dict[str, Any] = {}
        for keyword in call.keywords:
            if keyword.arg not in ("df", "degree", "knots", "by", "period"):
                raise self.syntax.error(
                    f"s() takes df=, degree= and knots=, by= and period=, not {keyword.arg}=", node
                )
            if keyword.arg == "by":
                continue
            try:
                value = run(
                    ast.unparse(keyword.value), {**vars(builtins), **self.variables, "np": np}, Guard()
                )
                is_list = isinstance(value, range) or np.ndim(value) == 1
                if is_list and len(value) > MOST_SMOOTH_COLUMNS:
                    raise ValueError(f"it has {len(value):,} values and the limit is {MOST_SMOOTH_COLUMNS}")
                given[keyword.arg] = tuple(map(float, value)) if is_list else value
            except Exception as error:
                raise self.syntax.error(f"Cannot compute {keyword.arg}=: {error}", node) from None
        return given

    def _is_random(self, node: Any) -> bool:
        return node.type == "PYTHON_EXPR" and any(
            bar.start() == node.origin.start for bar in self.syntax.bars
        )

    def _random(self, bar: re.Match[str], node: Any) -> list[Hashable]:
        """Add the random terms of one pair of brackets. Returns the labels of their grouping columns."""
        outer = self.syntax
        self.syntax = Syntax(f"~ {bar['left']}")
        effects = self._evaluate(self.syntax.tree.args[0])
        names = [self.formula.meaning(term) for term in effects.numbers.tolist()]
        self.syntax = outer
        if "." in bar["left"].split() or any(isinstance(meaning, Smooth | tuple) for meaning in names):
            raise outer.error(f"The slopes of {bar[0]} must be single variables, added with +", node)
        sources = [m.source if isinstance(m, Expression) else quoted(self.scope.label(m)) for m in names]  # type: ignore[arg-type]
        slopes = list(zip(effects.numbers.tolist(), sources, strict=True))
        sets = [(effects.intercept is not False, slopes)]
        if bar["bar"] == "||":  # uncorrelated, so each is a term of its own
            sets = [*([(True, [])] if sets[0][0] else []), *((False, [slope]) for slope in slopes)]
        pieces = _GROUPING_PIECES.findall(bar["right"])
        factors: list[int] = []
        labels: list[Hashable] = []
        for text, following in zip(pieces[::2], [*pieces[1::2], "/"], strict=True):
            factors.append(self._bound(f"C({text})", self._python(f"C({text})", node), node))
            labels += self.formula.meaning(factors[-1]).columns  # type: ignore[union-attr]
            for intercept, some in sets if following == "/" else ():
                left = " + ".join(["1" if intercept else "0", *(source for _, source in some)])
                source = f"({left} | {':'.join(map(quoted, labels))})"
                term = Random(
                    ":".join(map(str, labels)), source, intercept, tuple(n for n, _ in some), tuple(factors)
                )
                if term not in self.formula.random:
                    self.formula.random.append(term)
        used = {*effects.numbers.tolist(), *factors, *map(self.scope.position, labels)}
        if used.intersection(self.formula.left_side):
            raise outer.error(f"The response cannot also be a variable of {bar[0]}", node)
        return labels

    def _python(self, text: str, node: Any) -> ast.expr:
        try:
            code = with_quotes(text, lambda name: self.scope.position(name) is not None)
            return ast.parse(code, mode="eval").body
        except (SyntaxError, ValueError):
            check_brackets(text)
            advice = "Write ** for ^" if "^" in text else "Put unusual column names in backticks"
            advice = _BAR_ADVICE if "|" in text else advice
            raise self.syntax.error(f"Cannot read {text!r}. {advice}", node) from None

    def _variable(self, node: Any) -> int:
        text = self.syntax.source(node)
        position = self.scope.position(text)
        if position is not None and position < self.formula.n_columns and "(" not in text:
            self.formula.named.add(position)
            return position
        tree = self._python(text, node)
        if self._is_stray_bar(tree):
            raise self.syntax.error(_BAR_ADVICE, node)
        return self._bound(text if "`" in text else node.token.extra, tree, node)

    def _is_stray_bar(self, tree: ast.expr) -> bool:
        """Whether a term is ``left | right`` with a side that Python's "or" cannot be meant for."""
        if not isinstance(tree, ast.BinOp) or not isinstance(tree.op, ast.BitOr):
            return False
        return any(map(self._is_no_flag, (tree.left, tree.right)))

    def _is_no_flag(self, tree: ast.expr) -> bool:
        if isinstance(tree, ast.Name) and self.scope.position(tree.id) is not None:
            return pd.api.types.infer_dtype(self.scope.on_own_index(tree.id)) != "boolean"
        return isinstance(tree, ast.Constant) and not isinstance(tree.value, bool)

    def _bound(self, name: str, tree: ast.expr, node: Any) -> int:
        if isinstance(tree, ast.Starred):
            raise self.syntax.error("Write the variable without the * before it", node)
        try:
            value = bind(name, tree, self.scope, self.variables)
        except FormulaError as error:
            raise self.syntax.error(error.message, node) from None
        if not isinstance(value, Expression):
            position = self.scope.position(value)
            if position is not None and position < self.formula.n_columns:
                self.formula.named.add(position)
                return position
            value = Expression.of_column(value)
        return self._number(value.source, value)
