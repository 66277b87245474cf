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
    "≠": r"$\ne$",
    "±": r"$\pm$",
    "×": r"$\times$",
    "·": r"$\cdot$",
    "∂": r"$\partial$",
    "∆": r"$\Delta$",
    "√": r"$\surd$",
    "→": r"$\to$",
    "′": "$'$",
    "∗": "$*$",
    "ℓ": r"$\ell$",
    # LaTeX knows these as they are.
    **{character: character for character in "ßæÆøØœŒłŁı£€¥§°–—‘’“”…†‡©"},
}
# For each combining mark, its command in text and in mathematics.
_TEX_ACCENTS = {
    "\u0300": ("`", "grave"),
    "\u0301": ("'", "acute"),
    "\u0302": ("^", "hat"),
    "\u0303": ("~", "tilde"),
    "\u0304": ("=", "bar"),
    "\u0305": ("=", "bar"),
    "\u0306": ("u", "breve"),
    "\u0307": (".", "dot"),
    "\u0308": ('"', "ddot"),
    "\u030a": ("r", "mathring"),
    "\u030b": ("H", ""),
    "\u030c": ("v", "check"),
    "\u0327": ("c", ""),
    "\u0332": ("b", "underline"),
}
_TEX_SCRIPTS = {"<sub>": "textsubscript", "<super>": "textsuperscript"}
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
    """Text that pdflatex compiles with no package."""
    letters: list[str] = []
    for character in unicodedata.normalize("NFC", for_terminal(text)):
        if letters and unicodedata.combining(character):
            letters[-1] += character
        else:
            letters.append(character)
    return re.sub("-(?=-)", "-{}", "".join(map(_tex_letter, letters)))


def _tex_letter(letter: str) -> str:
    """A character and the marks on it."""
    if letter in _TEX_SPECIALS or letter.isascii():
        return _TEX_SPECIALS.get(letter, letter)
    base, *marks = list(unicodedata.normalize("NFD", letter))
    is_greek = base in _TEX_GREEK
    accents = [_TEX_ACCENTS.get(mark, ("", ""))[is_greek] for mark in marks]
    if all(accents) and (is_greek or (base.isascii() and base.isalpha())):
        tex = f"\\{_TEX_GREEK[base]}" if is_greek else base
        for accent in accents:
            tex = f"\\{accent}{{{tex}}}"
        return f"${tex}$" if is_greek else tex
    if (plain := unicodedata.normalize("NFKC", letter)) != letter:
        script = _TEX_SCRIPTS.get(unicodedata.decomposition(letter[0]).partition(" ")[0])
        return f"\\{script}{{{for_tex(plain)}}}" if script else for_tex(plain)
    # XeTeX and LuaTeX can set any script; pdflatex gets the code point.
    codes = "".join(f"(U+{ord(character):04X})" for character in letter)
    safe = "".join(_TEX_SPECIALS.get(character, character) for character in letter)
    return rf"\ifdefined\Umathchar {safe}\else{codes}\fi{{}}"
