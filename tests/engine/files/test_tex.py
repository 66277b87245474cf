import shutil
import subprocess

import pandas as pd
import pytest

from momentcube._files.export.escapes import for_tex
from momentcube._files.export.table_formats import to_latex


@pytest.mark.parametrize(
    ("name", "tex"),
    [
        ("φ₂", r"$\varphi$\textsubscript{2}"),
        ("σ²", r"$\sigma$\textsuperscript{2}"),
        ("π̄", r"$\bar{\pi}$"),
        ("ŷₜ₋₁", r"\^{y}\textsubscript{t}\textsubscript{$-$}\textsubscript{1}"),
        ("µ", r"$\mu$"),
        ("Zürich", r"Z\"{u}rich"),
        ("率", r"\ifdefined\Umathchar 率\else(U+7387)\fi{}"),
    ],
)
def test_names_as_economists_type_them(name, tex):
    assert for_tex(name) == tex


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_any_name_compiles(tmp_path):
    codes = [*range(32, 0x530), *range(0x1D00, 0x2300), 0x7387, 0xFF05, 0xFF3C, 0x1D6FD, 0x1F600]
    names = [
        *map(chr, codes),
        *(base + chr(mark) for base in "xβ%" for mark in range(0x300, 0x370)),
    ]
    frames = (
        pd.DataFrame({"ρ₁": names[at : at + 40], "σ̄": 1.5}) for at in range(0, len(names), 40)
    )
    tables = "\n".join(map(to_latex, frames))
    start = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "t.tex").write_text(f"{start}\n{tables}\\end{{document}}", encoding="utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "t.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-600:]
