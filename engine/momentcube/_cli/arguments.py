"""What the commands share: options and NAME=VALUE arguments."""

import tomllib
from collections.abc import Iterable
from typing import Any

import typer

from momentcube._core.errors import InputError
from momentcube._core.limits import TOO_DEEP, TOO_LONG


def option(text: str, *names: str, metavar: str | None = None) -> Any:
    """An option whose help states its default in words, if it has one."""
    return typer.Option(*names, help=text, metavar=metavar, show_default=False)


def parse_selections(arguments: list[str]) -> dict[str, str]:
    """Values stay as typed: only the cube knows whether `1,2` is a list or a label."""
    values: dict[str, str] = {}
    for argument in arguments:
        name, _, text = argument.partition("=")
        if not name or not text or name[-1] in "<>!":
            raise InputError(
                f"'{argument}': write NAME=VALUE with no spaces, as in gamma=2.5 or gamma=2:3. "
                "A condition goes after --where."
            )
        if name in values:
            raise InputError(f"'{name}' is given twice. List its values, as in {name}=1,2.")
        values[name] = text
    return values


def parse_assignments(arguments: Iterable[str]) -> dict[str, Any]:
    values = {}
    for argument in arguments:
        name, _, text = (part.strip() for part in argument.partition("="))
        if not name or not text:
            raise InputError(f"'{argument}': write NAME=VALUE with no spaces, as in gamma=2.5.")
        if name in values:
            raise InputError(f"'{name}' is given twice. Keep one.")
        values[name] = parse_value(text)
    return values


def parse_value(text: str) -> Any:
    """A number, true or false, a [list], or else the text itself."""
    for number in (int, float):
        try:
            return number(text.replace("−", "-"))
        except ValueError:
            continue
    try:
        if text.lower() in ("true", "false"):
            return text.lower() == "true"
        return tomllib.loads(f"value = {text}")["value"] if text[0] in "[\"'" else text
    except tomllib.TOMLDecodeError:
        return text
    except (RecursionError, ValueError) as error:
        problem = TOO_DEEP if isinstance(error, RecursionError) else TOO_LONG
        raise InputError(f"{text[:20]}...: {problem}") from None
