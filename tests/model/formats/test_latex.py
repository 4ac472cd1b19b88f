"""Names in LaTeX."""

import shutil
import subprocess

import pytest

import kurtz
from kurtz.model.expressions.symbolic import latex_name

NAMES = {
    "β": r"\beta",
    "beta": r"\beta",
    "Λ": r"\Lambda",
    "µ_h": r"\mu_{h}",
    "R_β": r"R_{\beta}",
    "βh": r"\mathit{\beta h}",
    "Α": "A",
    "é": r"\acute{e}",
    "人": r"\langle 4EBA\rangle",
    "a%b": r"\mathit{a\%b}",
}


@pytest.mark.parametrize(("word", "latex"), NAMES.items())
def test_names(word, latex):
    assert latex_name(word) == latex


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_the_file_compiles(tmp_path):
    greek = [chr(code) for code in range(0x391, 0x3CA) if code != 0x3A2]
    words = dict.fromkeys([*greek, *NAMES, "β1", "ϑ_ά", "ϵ1", "décès", "Жар", "a^b~c\\d", "x_1_2", "k₁"])
    flows = {f"f{i}": {"to": "Σx", "rate": f"`{word}`^2 * Σx"} for i, word in enumerate(words)}
    model = kurtz.Model(t_end=1, compartments={"Σx": 1}, parameters=dict.fromkeys(words, 1), flows=flows)
    model.save(tmp_path / "m.tex")
    page = r"\documentclass{article}\usepackage{amsmath}\begin{document}\input{m}\end{document}"
    (tmp_path / "page.tex").write_text(page)
    done = subprocess.run(["pdflatex", "-interaction=nonstopmode", "page"], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stdout.decode(errors="replace")
    assert b"Missing character" not in (tmp_path / "page.log").read_bytes()
