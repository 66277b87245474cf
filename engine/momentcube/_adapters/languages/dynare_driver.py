"""Dynare's preprocessed `driver.m`, cut into a part that runs once and a part for each solve.

A solve runs the file's own statements from a clean slate, and after any that may set a parameter
it imposes the values that were asked for. So it gives what Dynare gives for an edited file:
derived parameters, shocks and initial values follow, and nothing is left from an earlier solve.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from momentcube._core.errors import InputError

_END_OF_HEADER = re.compile(r"^M_\.params = NaN\(.*\n", re.MULTILINE)
_STOCH_SIMUL = re.compile(r"\s*[\w\[\], ]+= *stoch_simul\(.*")
_SETS_A_VALUE = re.compile(
    r"M_\.(params|Sigma_e)\b[^=]*=(?!=)|set_param_value|load_params_and_steady_state"
)
_SET_IN_MID_LINE = re.compile(r"(set_param_value\(|M_\.params\([^;=]*\) *=(?!=))[^;\[]*;(?= *\w)")
_GENERATED = re.compile(r"M_\.(?:params\((\d+)\)|Sigma_e\((\d+), \2\)) = ([^;]*);")
_PARAMETER = re.compile(r"\bparams\((\d+)\)")
_NAME_OF_A_VALUE = re.compile(r"(?<![\w.])[A-Za-z]\w*(?![\w(])")
# stoch_simul finds the steady state and checks the eigenvalues itself.
_REPEATED_WORK = re.compile(
    r"steady;|resid(\(.*\))?;|oo_\.dr\.eigval = check\(.*\);|model_diagnostics\(.*\);|model_info.*"
)
_USES_NO_STEADY_STATE = re.compile(
    r"|%.*|var_list_ = .*|options_[\w.]+ = (?!.*(M_|oo_)).*|M_\.sigma_e_is_diagonal = .*"
    r"|M_\.(exo_det_length|Sigma_e|Correlation_matrix)(\([\d, ]+\))? = [^A-Za-df-z]*"
)
_CHANGES_THE_STEADY_STATE = re.compile(r"options_\.(solve|steady|homotopy|dynatol|markowitz)")
# These read no variable that an earlier solve may have left.
_BY_DYNARE = re.compile(
    r"|%.*|\};|(M_|options_|oo_)\..*|var_list_ = .*|\w+ = M_.params\(\d+\);|steady;|resid;"
)
_ESTIMATES = re.compile(r"(dynare_estimation|method_of_moments|\bosr|osr\.run)\(")
_CLEARS = re.compile(r"(^|[;,])\s*clear(vars)?\b")
_IMPOSE, _VERIFY = "momentcube_impose;", "momentcube_verify;"


@dataclass(frozen=True)
class Driver:
    header: str
    body: str
    constant_parameters: frozenset[int]  # positions, from 0, of those last set to a plain number
    derived_shocks: frozenset[int]
    sets_its_seed: bool


def computed_parameters(steady_state_code: str) -> tuple[set[int], bool]:
    """The positions that steady_state_model sets, and whether it reads one before setting it."""
    computed: set[int] = set()
    read: set[int] = set()
    for line in steady_state_code.split("\n")[1:]:
        left, _, right = line.partition("=")
        read |= {int(at) - 1 for at in _PARAMETER.findall(right)} - computed
        computed |= {int(at) - 1 for at in _PARAMETER.findall(left)}
    return computed, bool(read & computed)


def split_driver(text: str, file: str, *, may_skip_steady: bool) -> Driver:
    """`may_skip_steady` if finding the steady state twice is sure to give what once does."""
    end = _END_OF_HEADER.search(text)
    if end is None:
        raise InputError(f"{file} has no model with parameters, or Dynare is older than version 5.")
    lines = text[end.end() :].split("\n")
    first = next((at for at, line in enumerate(lines) if _STOCH_SIMUL.fullmatch(line)), None)
    if first is None:
        raise InputError(
            f"{file} has no stoch_simul command, whose moments are the model's. Add one, such as "
            "stoch_simul(order=1);, or call Dynare from a MATLAB function that returns your own."
        )
    before = lines[:first]
    if estimates := _ESTIMATES.search("\n".join(before)):
        raise InputError(
            f"{file} chooses its own parameters ({estimates[1].removeprefix('dynare_')}) before "
            "stoch_simul. Comment that command out."
        )
    skipped = _repeated_work(before) if may_skip_steady else set()
    has_own_statements = not all(map(_BY_DYNARE.fullmatch, before))
    body = ["eval(momentcube_.clearing);", _IMPOSE] if has_own_statements else [_IMPOSE]
    for statement in _statements(line for at, line in enumerate(lines) if at not in skipped):
        body += _with_given_values(statement)
    constant, derived_shocks = _how_values_are_set(before)
    sets_its_seed = any(re.match(r"[^%]*\b(set_dynare_seed|rng)\b", line) for line in before)
    return Driver(text[: end.end()], "\n".join(body), constant, derived_shocks, sets_its_seed)


def _statements(lines: Iterable[str]) -> Iterator[str]:
    """Lines, joined where an assignment to a parameter runs on."""
    held: list[str] = []
    for line in lines:
        held.append(line)
        text = "\n".join(held)
        code = re.sub(r"'[^'\n]*'|%.*", "", text)
        is_open = code.count("[") > code.count("]") and _SETS_A_VALUE.search(text)
        if not (is_open or "..." in code.rpartition("\n")[2]):
            yield text
            held = []
    yield "\n".join(held)


def _with_given_values(statement: str) -> list[str]:
    if _STOCH_SIMUL.fullmatch(statement):
        solving = ["if momentcube_.solves", statement, _VERIFY, "end"]
        return ["momentcube_before_solving;", *solving, "return"]
    if match := _GENERATED.fullmatch(statement):  # the common case, without the cost of a call
        at = match[1] or f"M_.param_nbr + {match[2]}"
        place, power = statement.partition(" = ")[0], "" if match[1] else "^2"
        return [
            statement,
            f"if momentcube_.is_given({at}), {place} = momentcube_.values({at}){power}; end",
        ]
    again = ["global momentcube_"] if _CLEARS.search(statement) else []
    if statement.startswith("%") or not _SETS_A_VALUE.search(statement):
        return [statement, *again]
    return [_VERIFY, _SET_IN_MID_LINE.sub(rf"\g<0> {_IMPOSE}", statement), *again, _IMPOSE]


def _repeated_work(before: list[str]) -> set[int]:
    """The last lines that find the steady state, if nothing that follows uses it."""
    skipped: set[int] = set()
    if any("homotopy" in line for line in before):
        return skipped
    for at in reversed(range(len(before))):
        line = before[at].strip()
        if _REPEATED_WORK.fullmatch(line):
            skipped.add(at)
        elif not _USES_NO_STEADY_STATE.fullmatch(line) or _CHANGES_THE_STEADY_STATE.match(line):
            break
    return skipped


def _how_values_are_set(before: list[str]) -> tuple[frozenset[int], frozenset[int]]:
    constant: set[int] = set()
    derived_shocks: set[int] = set()
    for line in before:
        if match := _GENERATED.fullmatch(line):
            is_derived = bool(_NAME_OF_A_VALUE.search(match[3]))
            group, at = (constant, match[1]) if match[1] else (derived_shocks, match[2])
            belongs = not is_derived if match[1] else is_derived
            (group.add if belongs else group.discard)(int(at) - 1)
    return frozenset(constant), frozenset(derived_shocks)
