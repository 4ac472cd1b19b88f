"""Models and formulas as mathematics."""

import html
import re

import sympy

import kurtz
from kurtz.model.formats.mathml import markup


def read(text):
    return html.unescape(re.sub("<[^>]*>", "", text)).replace("\u2062", "").replace("\u2212", "-")


def test_a_model_shows_equations_a_diagram_and_values():
    model = kurtz.Model(t_end=1, compartments={"X": 7}, parameters={"mu": 0.25}, equations={"X": "-mu * X"})
    shown = model._repr_html_()
    assert read(re.search("<math.*</math>", shown)[0]) == "dXdt=-X\u03bc"
    assert "<td>mu</td><td>0.25</td>" in shown and shown.count("<img") == 1


def test_brackets_and_names_survive():
    a, b = sympy.symbols("a b")
    assert read(markup(sympy.factor(-a - b))) == "-a-b"
    assert read(markup(a * (a + b))) == "a(a+b)"
    assert read(markup(sympy.Piecewise((a, b >= 1), (0, True)))) == "{aif\u00a0b\u22651" + "0otherwise}"
    name = "<b>&amp;_x"
    assert "<b>" not in markup(sympy.Symbol(name)) and read(markup(sympy.Symbol(name))) == name


def test_formulas_are_mathematics():
    formulas = kurtz.analyze(kurtz.load("sis")).formulas
    assert "<mfrac>" in formulas._repr_html_()
    assert r"\frac{\beta}{\gamma}" in formulas.r0._repr_latex_()
