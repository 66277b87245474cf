"""`momentcube models`."""

from typing import TYPE_CHECKING, Annotated

import typer

from momentcube._cli.plain_text import paragraph, table
from momentcube._core.errors import InputError, Origin

if TYPE_CHECKING:
    from momentcube._adapters.loaded_model import LoadedModel


def models(
    model: Annotated[
        str | None, typer.Argument(help="A built-in name, file:function or file.mod.")
    ] = None,
) -> None:
    """List the installed models, or show one's parameters and outputs."""
    from momentcube._adapters.loading import installed_models, load_model

    if model is not None:
        print(_describe(load_model(model, Origin())))
        return
    rows = []
    for name in installed_models():
        try:
            rows.append((name, load_model(name, Origin()).summary))
        except InputError as error:  # one broken plug-in must not hide the rest
            rows.append((name, f"cannot be loaded ({error})"))
    print(table(rows))


def _describe(model: "LoadedModel") -> str:
    rows = [("name", "symbol", "default", "domain", "try", "meaning")]
    for name, parameter in model.parameters.items():
        default = model.defaults.get(name, "(required)")
        shown = f"{default:.6g}" if isinstance(default, float) else " ".join(str(default).split())
        rows.append(
            (
                name,
                parameter.symbol,
                shown if len(shown) <= 24 else shown[:21] + "...",
                " | ".join(map(str, parameter.choices)) or parameter._interval,
                "{:g} to {:g}".format(*parameter.typical) if parameter.typical else "",
                parameter.description,
            )
        )
    sections = [f"{model.name}: {model.summary}".removesuffix(": ")]
    if model.replication:
        sections.append(paragraph(model.replication.source))
    sections.append(f"Parameters\n{table(rows, indent='  ')}")
    for title, outputs in (("Moments", model.moments), ("Arrays", model.arrays)):
        if outputs:
            sections.append(f"{title}\n{table(list(outputs.items()), indent='  ')}")
    return "\n\n".join(sections)
