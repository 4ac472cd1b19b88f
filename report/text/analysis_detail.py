"""The parts of an analysis that a paper would derive by hand: matrices, closed forms, stability and elasticities."""

from collections.abc import Iterator
from typing import Any

from ...ode import Analysis
from .wording import WIDTH, number, paragraph, table

_LARGEST = 8  # rows of a matrix that is printed
_MOST_PARAMETERS = 20


def _written(formula: Any, latex: bool) -> str:
    return str(formula.latex if latex else formula.text)


def _wrapped(line: str) -> str:
    """Wrap a long formula at its spaces, but not inside a name such as `I[f, high]`."""
    return paragraph(line.replace(", ", ",\0"), "      ").replace("\0", " ")


def _matrix(label: str, names: Any, rows: Any, width: int = WIDTH) -> str:
    """Write a matrix as a table or, if that is too wide, as a list of its entries."""
    cells = [
        [name, *(x if isinstance(x, str) else number(x, 4) for x in row)] for name, row in zip(names, rows, strict=True)
    ]
    text = table([label, *names], cells, "<" + ">" * len(names))
    if max(map(len, text.splitlines())) <= width:
        return text
    entries = [
        _wrapped(f"  ({name}; {column}) = {cell}")
        for name, *row in cells
        for column, cell in zip(names, row, strict=True)
        if cell != "0"
    ]
    return "\n".join([f"{label}, by (row; column). Entries that are not listed are 0.", *entries])


def next_generation(analysis: Analysis, latex: bool) -> Iterator[str]:
    """Yield the formula for R0, the matrices F and V, and the type reproduction numbers."""
    numbers, formulas, infected = analysis.next_generation, analysis.formulas, analysis.model.infected
    if numbers is None:
        return
    if formulas.r0:
        yield _wrapped(f"R0 = {_written(formulas.r0, latex)}")
    for label, values, symbols in (("F", numbers.F, formulas.F), ("V", numbers.V, formulas.V)):
        if len(infected) <= _LARGEST:
            shown = [[_written(entry, latex) for entry in row] for row in symbols or []]
            yield _matrix(label, infected, shown or values)
    if 1 < len(numbers.type_numbers) <= _LARGEST:
        lines = ["Type reproduction numbers (infinite where the other types keep the infection going alone):"]
        for word, value in numbers.type_numbers.items():
            formula = formulas.type_numbers.get(word)
            lines.append(f"  {word}: {number(value, 7)}" + (f" = {_written(formula, latex)}" if formula else ""))
        yield "\n".join(map(_wrapped, lines))


def stability(analysis: Analysis, latex: bool) -> Iterator[str]:
    """Yield a section for each equilibrium, with its formulas, eigenvalues and Jacobian."""
    for i, (e, closed) in enumerate(zip(analysis.equilibria, analysis.formulas.equilibria, strict=True), 1):
        lines = [f"Equilibrium {i}, {e.kind}:"]
        if closed and e.vector.any():  # the table of equilibria has already shown a state that is all 0
            lines += [_wrapped(f"  {word} = {_written(formula, latex)}") for word, formula in closed.items()]
        if not e.differentiable:
            yield "\n".join(
                [*lines, "  No eigenvalues are given, since the derivative of a rate is not defined there."]
            )
            continue
        values = [
            number(z.real, 4) + (f" +- {number(z.imag, 4)}i" if z.imag else "") for z in e.eigenvalues if z.imag >= 0
        ]
        lines.append(
            paragraph(f"  eigenvalues: {', '.join(values[:_LARGEST])}{', ...' * (len(values) > _LARGEST)}", "    ")
        )
        if minors := e.routh_hurwitz:
            n = len(minors)
            terms = [
                f"{c:+.4g}" + {0: "", 1: " z"}.get(n - k, f" z^{n - k}")
                for k, c in enumerate(e.characteristic_polynomial)
                if k
            ]
            lines.append(paragraph(f"  characteristic polynomial: z^{n} {' '.join(terms)}", "    "))
            met = "met" if min(minors) > 0 else "not met"
            lines.append(
                paragraph(f"  Routh-Hurwitz ({met}): determinants {', '.join(f'{m:.3g}' for m in minors)}", "    ")
            )
        if len(e.state) <= _LARGEST:
            lines += [f"  {line}" for line in _matrix("Jacobian", list(e.state), e.jacobian, WIDTH - 2).splitlines()]
        yield "\n".join(lines)


def elasticities(analysis: Analysis) -> str:
    """Make a table of the elasticities of R0 and of the endemic equilibrium."""
    columns = [("R0", analysis.r0_elasticities)] * bool(analysis.r0_elasticities)
    strata, endemic = analysis.model.system.strata, analysis.endemic_elasticities
    columns += [(f"endemic {word}", values) for word, values in endemic.items() if not strata.locate(word)[1]][:6]
    if not columns or not columns[0][1]:
        return ""
    words = sorted(columns[0][1], key=lambda word: -round(abs(columns[0][1][word]), 6))[:_MOST_PARAMETERS]
    rows = [[word, *(f"{values[word]:+z.3f}".replace("+nan", "-") for _, values in columns)] for word in words]
    whole = " (in every stratum, if it has no index)" * bool(strata)
    return f"Elasticities, the % change for 1% more of a parameter{whole}:\n" + table(
        ["", *(c for c, _ in columns)], rows, "<" + ">" * len(columns)
    )
