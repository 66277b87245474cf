"""The language of conditions and expressions. Nothing in it ever reaches Python's `eval`.

    either     = both {"or" both}
    both       = negation {"and" negation}
    negation   = "not" negation | comparison
    comparison = sum {("<" | "<=" | ">" | ">=" | "==" | "!=") sum}
    sum        = product {("+" | "-") product}
    product    = factor {("*" | "/") factor}
    factor     = ("-" | "+") factor | atom ["^" factor]
    atom       = number | text | name | "(" either ")" | function "(" list ")"
    list       = either {"," either}

A name that is not a plain word goes in backticks, with any of its own doubled. It may go bare if
the condition makes no sense otherwise.

A truth value is 1, 0 or, if it rests on a NaN, one half. "And" is then the minimum, "or" the
maximum and "not" the complement, so a missing value passes neither `x > 0` nor `not x > 0`.
"""

import contextlib
import re
import warnings
from collections.abc import Callable, Collection, Hashable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from momentcube._core.errors import InputError, suggest
from momentcube._core.labels import snap
from momentcube._core.limits import DEEPEST_NESTING

_TOKEN = re.compile(
    r"""(?P<number>([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?)
      | (?P<name>[^\W\d]\w*|`([^`]|``)+`)
      | (?P<text>"[^"]*"|'[^']*')
      | (?P<sign>[<>=!]=|\*\*|\S)""",
    re.VERBOSE,
)
_SYNONYMS = {"=": "==", "≤": "<=", "≥": ">=", "≠": "!=", "−": "-", "&": "and", "|": "or", "**": "^"}
_ARITHMETIC = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}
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
_LONGEST_NAME_IN_TOKENS = 16
NUMBER, TEXT, TRUTH = "a number", "text", "a comparison"
_Parsed = TypeVar("_Parsed")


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
    traits: frozenset[Hashable] = frozenset()  # a scope's marks, passed on to all built from it


@dataclass(frozen=True)
class Function:
    """`build` makes a term of the arguments. After the first, any of `words` may stand bare."""

    build: Callable[[list[Term]], Term]
    words: Collection[str] = ()


class UnusableName(Exception):
    """A scope's or a function's reason for refusing. The parser adds the place."""


class Scope(Protocol):
    """What the names in a condition mean."""

    names: list[str]

    def term(self, typed: str) -> Term: ...


def parse_condition(text: str, scope: Scope, place: str) -> Callable[[Any], np.ndarray]:
    """A function that says where the condition holds, given what the scope's terms take."""
    term = condition_term(text, scope, place, {})

    def holds(values: Any) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.asarray(term.compute(values) == 1)

    return holds


def condition_term(text: str, scope: Scope, place: str, functions: Mapping[str, Function]) -> Term:
    """`functions` add to `abs`. One under an arithmetic sign takes that sign's place."""
    return _parse(text, scope, place, functions, _Parser.condition)


def parse_expressions(
    text: str, scope: Scope, place: str, functions: Mapping[str, Function]
) -> list[tuple[str, Term]]:
    """Each of some expressions that commas part, as typed and as a term."""
    return _parse(text, scope, place, functions, _Parser.expressions)


def possible_names(text: str) -> list[str]:
    """Every stretch of the text that could be a name, for a scope that has to look them up."""
    matches = list(_TOKEN.finditer(text))[:_MOST_TOKENS]
    names = [text.strip()]
    for at, first in enumerate(matches):
        if first[0].startswith("`"):
            names.append(_unquoted(first[0]))
        is_function = text[first.end() :].startswith("(")
        for last in matches[at + is_function : at + _LONGEST_NAME_IN_TOKENS]:
            stretch = text[first.start() : last.end()]
            if first.lastgroup != "sign" and any(map(str.isalpha, stretch)):
                names.append(stretch)
    return list(dict.fromkeys(names))


def _parse(
    text: str,
    scope: Scope,
    place: str,
    functions: Mapping[str, Function],
    rule: Callable[["_Parser"], _Parsed],
) -> _Parsed:
    def read(names: Collection[str]) -> _Parsed:
        return rule(_Parser(text, _tokens(text, names), scope, place, functions))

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


def _unquoted(name: str) -> str:
    return name[1:-1].replace("``", "`") if name[0] == "`" else name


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
    return Term(
        kind,
        lambda values: function(*(term.compute(values) for term in terms)),
        traits=frozenset().union(*(term.traits for term in terms)),
    )


def _absolute(arguments: list[Term]) -> Term:
    if [term.kind for term in arguments] != [NUMBER]:
        raise UnusableName("abs takes one number.")
    return _apply(NUMBER, np.abs, *arguments)


def _compare(sign: str, kind: str, left: Any, right: Any) -> np.ndarray:
    if kind == TEXT:
        return np.asarray(_COMPARISONS[sign](np.asarray(left, object), right), dtype=float)
    is_unknown = np.isnan(left) | np.isnan(right)
    if kind == TRUTH:
        is_unknown = (left == 0.5) | (right == 0.5)
    left = np.where(np.isclose(left, right, rtol=_ROUNDING, atol=0), right, left)
    return np.where(is_unknown, 0.5, _COMPARISONS[sign](left, right))


class _Parser:
    def __init__(
        self,
        text: str,
        tokens: list[_Token],
        scope: Scope,
        place: str,
        functions: Mapping[str, Function],
    ) -> None:
        self._text, self._tokens, self._scope, self._place = text, tokens, scope, place
        self._functions = {"abs": Function(_absolute), **functions}
        self._position = self._depth = 0
        self._example = "x > 0.05"
        if len(tokens) > _MOST_TOKENS:
            raise self._error(f"this is too long. Use at most {_MOST_TOKENS} names and signs.")

    def condition(self) -> Term:
        term = self._either()
        if self._next.kind != "end":
            raise self._unexpected("a comparison, 'and' or 'or'")
        return self._require(TRUTH, term)

    def expressions(self) -> list[tuple[str, Term]]:
        self._example = "log(x) - y"
        found: list[tuple[str, Term]] = []
        while not found or self._take(","):
            start, term = self._next.start, self._either()
            found.append((self._text[start : self._next.start].strip(), term))
        if self._next.kind != "end":
            raise self._unexpected("an arithmetic sign or a comma")
        return found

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
        return self._error(f'expected {wanted}, but found {found}. Write it as "{self._example}".')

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
            term = self._operate(kind, sign, functions[sign], *sides)
        return term

    def _operate(self, kind: str, sign: str, usual: Callable[..., Any], *sides: Term) -> Term:
        if sign in self._functions:
            return self._call(self._functions[sign], list(sides))
        return _apply(kind, usual, *sides)

    def _call(self, function: Function, arguments: list[Term]) -> Term:
        try:
            return function.build(arguments)
        except UnusableName as problem:
            raise self._error(str(problem)) from None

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
        term = self._atom()
        if self._take("^"):
            with self._nested():
                sides = self._require(NUMBER, term), self._require(NUMBER, self._factor())
            return self._operate(NUMBER, "^", _ARITHMETIC["^"], *sides)
        return term

    def _atom(self) -> Term:
        if self._take("("):
            with self._nested():
                term = self._either()
            self._close()
            return term
        kind, text, _ = self._next
        if kind in ("sign", "end"):
            raise self._unexpected("a name or a number")
        self._position += 1
        if kind == "number":
            return _constant(NUMBER, float(text))
        if kind == "text":
            return _constant(TEXT, text[1:-1])
        if not self._take("("):
            return self._named(_unquoted(text))
        if text not in self._functions:
            known = filter(str.isidentifier, self._functions)
            raise self._error(f"there is no function '{text}'. {suggest(text, known)}")
        function = self._functions[text]
        with self._nested():
            arguments = [self._either()]
            while self._take(","):
                word = self._take(*function.words)
                arguments.append(_constant(TEXT, word) if word else self._either())
        self._close()
        return self._call(function, arguments)

    def _close(self) -> None:
        if not self._take(")"):
            raise self._unexpected("')'")

    @contextlib.contextmanager
    def _nested(self) -> Iterator[None]:
        self._depth += 1
        if self._depth > DEEPEST_NESTING:
            raise self._error(f"this is nested too deeply. Use at most {DEEPEST_NESTING} levels.")
        yield
        self._depth -= 1

    def _named(self, typed: str) -> Term:
        try:
            return self._scope.term(typed)
        except UnusableName as problem:
            if typed.lower() in ("true", "false"):
                return _constant(TRUTH, float(typed.lower() == "true"))
            raise self._error(str(problem)) from None
