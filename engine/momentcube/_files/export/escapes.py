"""Keeping a user's text from being obeyed by a spreadsheet, by TeX or by a terminal."""

import re
import unicodedata

_FORMULA_STARTS = ("=", "+", "-", "@")
_TEX_SPECIALS = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    # At the start of a row, these two would be read as arguments of the line break.
    "[": "{[}",
    "*": "{*}",
    "−": "$-$",
    "≤": r"$\le$",
    "≥": r"$\ge$",
    "≈": r"$\approx$",
    "∞": r"$\infty$",
}
_TEX_GREEK = dict(
    zip(
        "αβγδεϵζηθϑικλμνξπρσςτυφϕχψωΓΔΘΛΞΠΣΥΦΨΩ",
        re.findall(
            r"\w+",
            "alpha beta gamma delta varepsilon epsilon zeta eta theta vartheta iota kappa lambda "
            "mu nu xi pi rho sigma varsigma tau upsilon varphi phi chi psi omega Gamma Delta Theta "
            "Lambda Xi Pi Sigma Upsilon Phi Psi Omega",
        ),
        strict=True,
    )
)
_TEX = str.maketrans(_TEX_SPECIALS | {key: f"$\\{name}$" for key, name in _TEX_GREEK.items()})


def for_terminal(text: str) -> str:
    """One line, with control characters spelled out."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in " ".join(text.split()))


def for_spreadsheet(text: str) -> str:
    """A CSV field. What could start a formula gets the apostrophe that marks text."""
    start = unicodedata.normalize("NFKC", text).lstrip()
    if start.startswith(_FORMULA_STARTS) or text.startswith(("\t", "\r")):
        text = "'" + text
    if re.search(r'[",;\t\r\n]', text):
        return '"' + text.replace('"', '""') + '"'
    return text


def for_tex(text: str) -> str:
    return re.sub("-(?=-)", "-{}", for_terminal(text).translate(_TEX))
