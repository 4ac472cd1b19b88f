"""A model's ODE, written out to be read."""

from typing import Any

import sympy

from ..expressions.expression import Expr, name, substitute, walk
from ..expressions.parser import quote
from ..expressions.symbolic import PHI, SHOWN_ROWS, Formula, latex_name, symbol, to_sympy
from .mathml import equations_html, markup, name_markup
from .writable import WritableModel


def equations(model: WritableModel) -> list[tuple[str, str, Formula]]:
    """List each compartment's derivative and each derived value as (left side, left side in LaTeX, right side)."""
    system = model.system
    named = {expr: name(word) for word, expr in system.derived.items() if expr.args}
    for word, table in model.to_dict().get("tables", {}).items():
        if len(table["times"]) > SHOWN_ROWS and (expr := model.expression(quote(word), word)).op == "table":
            named[expr] = name(word)

    def shown(expr: Expr) -> Any:
        plain = to_sympy([expr], keep_phi=True)[0]
        return plain.xreplace({r: sympy.Float(r, 12) for r in plain.atoms(sympy.Rational) if r.q > 100})

    rates = [shown(rate) for rate in substitute(system.rates, named)]
    lines = []
    for word, changes in zip(system.compartments, system.stoichiometry.tolist(), strict=True):
        motion = sympy.Add(*(sympy.nsimplify(k) * rate for k, rate in zip(changes, rates, strict=True) if k))
        lines.append((f"{word}'", rf"\frac{{d{{{latex_name(word)}}}}}{{dt}}", Formula(motion)))
    for word, expr in system.derived.items():
        others = {e: n for e, n in named.items() if e is not expr}
        lines.append((word, latex_name(word), Formula(shown(substitute([expr], others)[0]))))
    if any(node.op == "phi" for node in walk(system.rates)):
        z = symbol("z")
        lines.append(("phi(z)", sympy.latex(PHI(z)), Formula((z - 1 + sympy.exp(-z)) / z**2)))
    return lines


def equations_text(model: WritableModel) -> str:
    """Return the model's equations as plain text, one on each line."""
    return "\n".join(f"{left} = {right.text}" for left, _, right in equations(model))


def equations_mathml(model: WritableModel, most: int) -> tuple[str, int]:
    """Return at most `most` of the model's equations as HTML with MathML, and the number that were left out."""
    lines, system = equations(model), model.system
    lefts = [
        *(
            f"<mfrac><mrow><mi>d</mi>{name_markup(word)}</mrow><mrow><mi>d</mi><mi>t</mi></mrow></mfrac>"
            for word in system.compartments
        ),
        *map(name_markup, system.derived),
        markup(PHI(symbol("z"))),  # the last line, in a model that uses phi
    ]
    shown = [(left, right) for left, (_, _, right) in zip(lefts, lines[:most], strict=False)]
    return equations_html(shown), len(lines) - len(shown)


def equations_latex(model: WritableModel) -> str:
    """Return the model's equations as a LaTeX `aligned` block."""
    rows = " \\\\\n".join(f"{left} &= {right.latex}" for _, left, right in equations(model))
    return f"\\begin{{aligned}}\n{rows}\n\\end{{aligned}}"
