"""Random expressions and random models. KURTZ_FUZZ=200 runs 200 times as many."""

import ast
import math
import os

import numpy as np
import pytest
from hypothesis import HealthCheck, assume, given, settings
from hypothesis import strategies as st

import kurtz
from kurtz.model.expressions.evaluate import constant
from kurtz.model.expressions.parser import parse
from kurtz.model.expressions.printing import written

TIMES = int(os.environ.get("KURTZ_FUZZ", "1"))
VALUES = {"a": 1.5, "β": -2.0, "lambda": 3.0}
BINARY = list("+-*/^")
FUNCTIONS = {name: getattr(math, name) for name in ("exp", "log", "sqrt", "sin", "cos")} | {
    "abs": abs,
    "min": min,
    "max": max,
}


def examples(count):
    return settings(max_examples=count * TIMES, suppress_health_check=list(HealthCheck))


def grown(inner):
    return st.one_of(
        st.tuples(inner, st.sampled_from([*BINARY, "**"]), inner).map(" ".join),
        inner.map("({})".format),
        inner.map("-{}".format),
        st.builds("{}({})".format, st.sampled_from(list(FUNCTIONS)[:6]), inner),
        st.builds("{}({}, {})".format, st.sampled_from(["min", "max"]), inner, inner),
        st.builds("({} {} {})".format, inner, st.sampled_from(["<", "<=", ">", ">=", "==", "!="]), inner),
    )


EXPRESSIONS = st.recursive(st.sampled_from([*VALUES, "0.0", "2.", ".5", "1e-1", "7.25"]), grown, max_leaves=12)
PIECES = [
    *VALUES,
    *BINARY,
    *FUNCTIONS,
    *"()(),,<=!`.eE019 t²⁻−×%'\"\\\n\0",
    "if",
    "not ",
    " and ",
    " or ",
    "1e999",
    "9^9",
]


class RealPowers(ast.NodeTransformer):
    """Python's own ** makes the root of a negative number complex."""

    def visit_BinOp(self, node):
        self.generic_visit(node)
        power = ast.Call(ast.Name("pow", ast.Load()), [node.left, node.right], [])
        return power if isinstance(node.op, ast.Pow) else node


@examples(300)
@given(EXPRESSIONS)
def test_an_expression_means_what_it_does_in_python_and_survives_printing(text):
    tree = RealPowers().visit(ast.parse(text.replace("^", "**").replace("lambda", "c")))
    try:
        expected = eval(ast.unparse(tree), {**FUNCTIONS, **VALUES, "c": 3.0, "pow": math.pow})
    except (ArithmeticError, ValueError):
        expected = math.nan
    assume(math.isfinite(expected))
    found = constant(parse(text), VALUES)
    assert found == pytest.approx(float(expected), rel=1e-9)
    assert constant(parse(str(written(parse(text)))), VALUES) == pytest.approx(found, rel=1e-9)


@examples(500)
@given(st.lists(st.sampled_from(PIECES) | st.characters(), max_size=14).map("".join))
def test_any_text_is_an_expression_or_our_own_error(text):
    try:
        model = kurtz.Model(t_end=1, compartments={"X": 1}, parameters=VALUES, derived={"y": text})
    except kurtz.KurtzError as error:
        assert 'derived value "y"' in str(error)
    else:
        assert isinstance(constant(model.system.derived["y"], VALUES | {"X": 1}), float)


@st.composite
def closed_models(draw):
    names = st.sampled_from("ABCD")
    laws = st.sampled_from(["3", "2 * {0}", "{0} * {1} / 20", "5 * {0} * {1} / (A + B + C + D)", "{1} * (1 + sin(t))"])
    flows = {}
    for i in range(draw(st.integers(1, 5))):
        source, target = draw(st.lists(names, min_size=2, max_size=2, unique=True))
        flows[f"f{i}"] = {"from": source, "to": target, "rate": draw(laws).format(source, draw(names))}
    return kurtz.Model(
        t_end=2, compartments={name: draw(st.sampled_from([0, 1, 3, 60])) for name in "ABCD"}, flows=flows
    )


@examples(12)
@given(closed_models())
def test_counts_stay_whole_and_not_negative_and_totals_are_kept(model):
    for engine, replicates in (("gillespie", 20), ("tau", 20), ("agents", 20), ("mesa", 1)):
        runs = kurtz.simulate(model, engine, replicates=replicates, seed=1, flows=True)
        assert runs.values.min() >= 0 and not (runs.values % 1).any()
        assert (runs.values.sum(axis=2) == sum(model.initial.values())).all()
        assert np.array_equal(runs.values - runs.values[:, :1], runs.flow_counts @ model.system.stoichiometry.T)
