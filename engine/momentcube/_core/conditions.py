"""The language of conditions. It is parsed here, and nothing in it ever reaches Python's `eval`.

    either     = both {"or" both}
    both       = negation {"and" negation}
    negation   = "not" negation | comparison
    comparison = sum {("<" | "<=" | ">" | ">=" | "==" | "!=") sum}
    sum        = product {("+" | "-") product}
    product    = factor {("*" | "/") factor}
    factor     = ("-" | "+") factor | number | text | name | ["abs"] "(" either ")"

A name that is not a plain word goes in backticks, with any of its own doubled. It may go bare if
the condition makes no sense otherwise.

A truth value is 1, 0 or, if it rests on a NaN, one half. "And" is then the minimum, "or" the
maximum and "not" the complement, so a missing value passes neither `x > 0` nor `not x > 0`.
"""

import contextlib
import re
import warnings
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from momentcube._core.errors import InputError, suggest
from momentcube._core.labels import snap

_TOKEN = re.compile(
    r"""(?P<number>([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?)
      | (?P<name>[^\W\d]\w*|`([^`]|``)+`)
      | (?P<text>"[^"]*"|'[^']*')
      | (?P<sign>[<>=!]=|\S)""",
    re.VERBOSE,
)
_SYNONYMS = {"=": "==", "≤": "<=", "≥": ">=", "≠": "!=", "−": "-", "&": "and", "|": "or"}
_ARITHMETIC = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide}
_COMPARISONS = {
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
}
_ROUNDING = 1e-14
_MOST_TOKENS = 400
_DEEPEST = 30
NUMBER, TEXT, TRUTH = "a number", "text", "a comparison"


class _Token(NamedTuple):
    kind: str
    text: str
    start: int


@dataclass(frozen=True)
class Term:
    kind: str
    compute: Callable[[Any], Any]
    literal: Any = None
    labels: np.ndarray | None = None  # every value that it can take, if that is known


class UnusableName(Exception):
    """A scope's reason for refusing a name. The parser adds the place."""


class Scope(Protocol):
    """What the names in a condition mean."""

    names: list[str]

    def term(self, typed: str) -> Term: ...


def parse_condition(text: str, scope: Scope, place: str) -> Callable[[Any], np.ndarray]:
    """A function that says where the condition holds, given what the scope's terms take."""
    term = _parse(text, scope, place)

    def holds(values: Any) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.asarray(term.compute(values) == 1)

    return holds


def _parse(text: str, scope: Scope, place: str) -> Term:
    def read(names: Collection[str]) -> Term:
        return _Parser(text, _tokens(text, names), scope, place).whole()

    bare = [name for name in scope.names if name in text and _tokens(text, [name]) != _tokens(text)]
    try:
        term = read(())
    except InputError:
        if not bare:
            raise
        return read(bare)
    for name in bare:
        with contextlib.suppress(InputError):
            read([name])
            warnings.warn(
                f"{place} {text!r:.120}: {name} was read as arithmetic. For the variable of that "
                f"name, write {_quoted(name)}.",
                stacklevel=2,
            )
    return term


def _quoted(name: str) -> str:
    return f"`{name.replace('`', '``')}`"


def _tokens(text: str, names: Collection[str] = ()) -> list[_Token]:
    """Any of `names` that spans several tokens becomes one."""
    matches = list(_TOKEN.finditer(text))
    ends = {match.end() for match in matches}
    tokens, position = [], 0
    for match in matches:
        start = match.start()
        if start < position:
            continue
        spelled = [n for n in names if text.startswith(n, start) and start + len(n) in ends]
        name = max(spelled, key=len, default="")
        position = start + len(name)
        if position > match.end():
            tokens.append(_Token("name", _quoted(name), start))
        else:
            tokens.append(_Token(str(match.lastgroup), _SYNONYMS.get(match[0], match[0]), start))
    return [*tokens, _Token("end", "", len(text))]


def _constant(kind: str, value: Any) -> Term:
    return Term(kind, lambda _: value, literal=value)


def _apply(kind: str, function: Callable[..., Any], *terms: Term) -> Term:
    return Term(kind, lambda values: function(*(term.compute(values) for term in terms)))


def _compare(sign: str, kind: str, left: Any, right: Any) -> np.ndarray:
    if kind == TEXT:
        return np.asarray(_COMPARISONS[sign](np.asarray(left, object), right), dtype=float)
    is_unknown = np.isnan(left) | np.isnan(right)
    if kind == TRUTH:
        is_unknown = (left == 0.5) | (right == 0.5)
    left = np.where(np.isclose(left, right, rtol=_ROUNDING, atol=0), right, left)
    return np.where(is_unknown, 0.5, _COMPARISONS[sign](left, right))


class _Parser:
    def __init__(self, text: str, tokens: list[_Token], scope: Scope, place: str) -> None:
        self._text, self._tokens, self._scope, self._place = text, tokens, scope, place
        self._position = self._depth = 0

    def whole(self) -> Term:
        if len(self._tokens) > _MOST_TOKENS:
            raise self._error("the condition is too long. Shorten it.")
        term = self._either()
        if self._next.kind != "end":
            raise self._unexpected("a comparison, 'and' or 'or'")
        return self._require(TRUTH, term)

    @property
    def _next(self) -> _Token:
        return self._tokens[self._position]

    def _take(self, *texts: str) -> str | None:
        if self._next.text not in texts:
            return None
        self._position += 1
        return self._tokens[self._position - 1].text

    def _error(self, problem: str) -> InputError:
        return InputError(f"{self._place} {self._text!r:.120}: {problem}")

    def _unexpected(self, wanted: str) -> InputError:
        token = self._next
        found = f"{token.text!r} at character {token.start + 1}" if token.text else "the end"
        return self._error(f'expected {wanted}, but found {found}. Write it as "x > 0.05".')

    def _require(self, kind: str, term: Term) -> Term:
        if term.kind != kind:
            raise self._error(
                f"found {term.kind} where {kind} belongs. Write it as \"x > 0.05 and kind == 'a'\"."
            )
        return term

    def _chain(self, kind: str, operand: Callable[[], Term], functions: dict[str, Any]) -> Term:
        term = operand()
        while sign := self._take(*functions):
            sides = self._require(kind, term), self._require(kind, operand())
            term = _apply(kind, functions[sign], *sides)
        return term

    def _either(self) -> Term:
        return self._chain(TRUTH, self._both, {"or": np.maximum})

    def _both(self) -> Term:
        return self._chain(TRUTH, self._negation, {"and": np.minimum})

    def _negation(self) -> Term:
        if self._take("not"):
            return _apply(TRUTH, lambda truth: 1 - truth, self._require(TRUTH, self._negation()))
        return self._comparison()

    def _comparison(self) -> Term:
        left, result = self._sum(), None
        while sign := self._take(*_COMPARISONS):
            right = self._bare_word(left) or self._sum()
            link = self._link(sign, left, self._require(left.kind, right))
            left, result = right, _apply(TRUTH, np.minimum, result, link) if result else link
        return result or left

    def _bare_word(self, left: Term) -> Term | None:
        """The `ok` of `status == ok`, which saves a second level of quotes in a shell."""
        word = self._next.text
        if left.kind != TEXT or self._next.kind != "name" or word.startswith("`"):
            return None
        if word in self._scope.names and (left.labels is None or word not in left.labels):
            return None
        self._position += 1
        return _constant(TEXT, word)

    def _link(self, sign: str, left: Term, right: Term) -> Term:
        if left.kind != NUMBER and sign not in ("==", "!="):
            raise self._error(f"only numbers can be compared with {sign}. Use == or !=.")
        sides = self._as_label(left, right.labels), self._as_label(right, left.labels)
        return _apply(TRUTH, lambda *values: _compare(sign, left.kind, *values), *sides)

    def _as_label(self, term: Term, labels: np.ndarray | None) -> Term:
        if term.literal is None or labels is None or term.kind == TRUTH:
            return term
        if term.kind == NUMBER:
            return _constant(NUMBER, snap(term.literal, np.unique(labels)))
        if term.literal not in labels:
            raise self._error(f"no cell can be '{term.literal}'. {suggest(term.literal, labels)}")
        return term

    def _sum(self) -> Term:
        return self._chain(NUMBER, self._product, {sign: _ARITHMETIC[sign] for sign in "+-"})

    def _product(self) -> Term:
        return self._chain(NUMBER, self._factor, {sign: _ARITHMETIC[sign] for sign in "*/"})

    def _factor(self) -> Term:
        if sign := self._take("-", "+"):
            term, unit = self._require(NUMBER, self._factor()), float(f"{sign}1")
            if term.literal is not None:
                return _constant(NUMBER, unit * term.literal)
            return _apply(NUMBER, lambda value: unit * value, term)
        if self._take("("):
            return self._bracketed()
        kind, text, _ = self._next
        if kind in ("sign", "end"):
            raise self._unexpected("a name or a number")
        self._position += 1
        if kind == "number":
            return _constant(NUMBER, float(text))
        if kind == "text":
            return _constant(TEXT, text[1:-1])
        if not self._take("("):
            return self._named(text[1:-1].replace("``", "`") if text[0] == "`" else text)
        if text != "abs":
            raise self._error(f"there is no function '{text}'. The only one is abs.")
        return _apply(NUMBER, np.abs, self._require(NUMBER, self._bracketed()))

    def _bracketed(self) -> Term:
        self._depth += 1
        if self._depth > _DEEPEST:
            raise self._error("the brackets are nested too deeply. Simplify it.")
        term = self._either()
        if not self._take(")"):
            raise self._unexpected("')'")
        self._depth -= 1
        return term

    def _named(self, typed: str) -> Term:
        try:
            return self._scope.term(typed)
        except UnusableName as problem:
            if typed.lower() in ("true", "false"):
                return _constant(TRUTH, float(typed.lower() == "true"))
            raise self._error(str(problem)) from None
