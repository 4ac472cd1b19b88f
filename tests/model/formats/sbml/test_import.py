"""Features of SBML, each beside libRoadRunner or refused by name."""

import re

import libsbml
import numpy as np
import pytest

import kurtz


def mathml(formula):
    return libsbml.writeMathMLToString(libsbml.parseL3Formula(formula)).partition("?>")[2]


def event(trigger="time > 2.01", more="", target="X", value="X + 3", early="true"):
    return f"""<event useValuesFromTriggerTime="{early}">
    <trigger initialValue="true" persistent="true">[{trigger}]</trigger>{more}<listOfEventAssignments>
    <eventAssignment variable="{target}">[{value}]</eventAssignment></listOfEventAssignments></event>"""


@pytest.fixture
def write(tmp_path):
    """X, a concentration in a volume of 2, turns into Y, an amount. Formulas go in square brackets."""

    def write(law="k * X", more="", reversible="false", count=1):
        text = f"""<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2"><model id="m">
<listOfFunctionDefinitions><functionDefinition id="f">[lambda(X, k, X / (1 + k))]</functionDefinition>
</listOfFunctionDefinitions>
<listOfCompartments><compartment id="V" size="2" constant="false"/></listOfCompartments><listOfSpecies>
<species id="X" compartment="V" initialConcentration="5" hasOnlySubstanceUnits="false" {{plain}}/>
<species id="Y" compartment="V" initialAmount="1" hasOnlySubstanceUnits="true" {{plain}}/></listOfSpecies>
<listOfParameters><parameter id="k" value="0.3" constant="false"/><parameter id="p" value="1" constant="false"/>
</listOfParameters><listOfReactions><reaction id="r" reversible="{reversible}">
<listOfReactants><speciesReference species="X" stoichiometry="1" constant="true"/></listOfReactants>
<listOfProducts><speciesReference species="Y" stoichiometry="{count}" constant="true"/></listOfProducts>
<kineticLaw>[{law}]</kineticLaw></reaction></listOfReactions>{more}</model></sbml>"""
        text = text.replace("{plain}", 'boundaryCondition="false" constant="false"')
        (tmp_path / "m.xml").write_text(re.sub(r"\[(.*?)\]", lambda found: mathml(found[1]), text))
        return tmp_path / "m.xml"

    return write


def rule(kind, variable, formula):
    return f'<listOfRules><{kind} variable="{variable}">[{formula}]</{kind}></listOfRules>'


def events(*each):
    return f"<listOfEvents>{''.join(each)}</listOfEvents>"


START = '<listOfInitialAssignments><initialAssignment symbol="{}">[{}]</initialAssignment></listOfInitialAssignments>'


@pytest.mark.parametrize(
    "words",
    [
        {"law": "f(k, X) * X"},
        {"law": "X * piecewise(1, time < 1, 0.1, time < 3 && Y > 2, 0.5) / 4"},
        {"law": "X * (log10(2 + Y) + root(3, Y) + tanh(Y) + tan(k) + cosh(k)) / 20"},
        {"law": "X * (ceil(k) + exp(-Y) + ln(pi) + 2^-k) / 20"},
        {"law": "X * piecewise(1, xor(time > 1, !(time < 3)) || 4 < time < 4.5, 0.1) * max(k, 0.2, 0.1) * 1e-1"},
        {"law": "k * X - Y / 2", "reversible": "true"},
        {"count": 0.5},
        {"law": "p * X", "more": rule("rateRule", "p", "-k * p")},
        {"more": rule("assignmentRule", "V", "2 + time")},
        {"more": rule("assignmentRule", "p", "2 * r")},
        {"more": START.format("k", "Y / X + time")},
        {"more": START.format("X", "3 * Y")},
        {"law": "k * X * p", "more": START.format("p", "4 * k") + events(event(target="k", value="1"))},
        {"more": events(event("X < 3", value="4.5"))},
        {"more": events(event(target="V", value="4"))},
        {
            "more": events(
                *(event(more=f"<priority>[{n}]</priority>", value=f"{n} * X + 1", early="false") for n in (2, 3))
            )
        },
    ],
)
def test_features(write, agrees_with_roadrunner, words):
    path = write(**words)
    agrees_with_roadrunner(kurtz.load(path), path, 5)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ({"law": "delay(X, 1)"}, r'line \d+, reaction "r": it uses "delay"'),
        ({"law": "factorial(Y)"}, '"factorial"'),
        ({"law": "g(Y)"}, 'no function "g"'),
        ({"law": "q * X"}, 'unknown name "q"'),
        ({"more": "<listOfRules><algebraicRule>[p - X]</algebraicRule></listOfRules>"}, "algebraic"),
        ({"more": events(event(more="<delay>[1]</delay>"))}, "a delay"),
        ({"more": events(event(more="<priority>[X]</priority>"))}, "priority"),
        ({"more": events(event(), event())}, "Merge the two"),
        ({"more": START.format("k", "2 * k")}, "by itself"),
        ({"more": "<listOf"}, "not well-formed"),
        ({"more": "<a>" * 10_000 + "</a>" * 10_000}, "nested over"),
        ({"reversible": "perhaps"}, "not valid SBML"),
        ({"more": rule("rateRule", "p", "1")}, 'flow "p_rule": it is a net rate'),
        ({"count": 0.5}, "0.5 of a person"),
        ({"law": "piecewise(1, time < 1)"}, "rate is nan"),
    ],
)
def test_refusals(write, words, message):
    with pytest.raises(kurtz.KurtzError, match=message):
        kurtz.simulate(write(**words), seed=1)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('<model id="m"', '<model id="m" conversionFactor="k"', "conversion factor"),
        (
            'level="3"',
            'xmlns:comp="http://www.sbml.org/sbml/level3/version1/comp/version1" comp:required="true" level="3"',
            '"comp"',
        ),
        ("<sbml ", '<!DOCTYPE a [<!ENTITY b "c">]><sbml ', "DOCTYPE"),
        (' value="0.3"', "", 'parameter "k": it has no value'),
        ('id="p"', 'id="k"', "given twice"),
    ],
)
def test_faults_of_the_file(write, old, new, message):
    path = write()
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(kurtz.KurtzError, match=message):
        kurtz.load(path)


def test_a_name_of_t_is_not_time(write):
    path = write("t * X")
    path.write_bytes(path.read_text().replace('id="k"', 'id="t"').replace("UTF-8", "UTF-16").encode("utf-16"))
    with pytest.warns(kurtz.KurtzWarning, match='called "t_"'):
        assert kurtz.load(path).flows["r"].rate == "t_ * (X / V)"


@pytest.mark.parametrize("engine", ["gillespie", "agents"])
@pytest.mark.parametrize("law", ["k * (X * V + -1 * Y)", "k * X * V - k * Y", "p"])
def test_a_reversible_law_is_split_by_its_terms(write, law, engine):
    """Each of 11 molecules flips at rate k, so in the long run Y is binomial."""
    path = write(law, rule("assignmentRule", "p", "k * (X * V - Y)"), reversible="true")
    with pytest.warns(kurtz.KurtzWarning, match='split by its terms: "r" goes forwards'):
        runs = kurtz.simulate(path, engine, [0, 30], 2000, seed=1, flows=True)
    y = runs["Y"][:, -1]
    assert (y == 1 + runs.flows["r"][:, -1] - runs.flows["r_backward"][:, -1]).all()
    assert y.mean() == pytest.approx(5.5, abs=4 * np.sqrt(2.75 / 2000))
    assert y.var() == pytest.approx(2.75, rel=4 * np.sqrt(2 / 2000))


@pytest.mark.parametrize(
    ("law", "reversible", "net"),
    [
        ("(1 + k * sin(time)) * X * (1 - piecewise(1, Y > 3, 0))", "false", None),
        ("(k + sin(time)) * X", "false", "sign"),
        ("(1 - k) * X", "true", None),
        ("k * X * (X - 1)", "true", "sign"),
        ("k * X - Y", "false", "sign"),
    ],
)
def test_only_a_law_that_may_be_negative_is_marked(write, law, reversible, net):
    assert kurtz.load(write(law, reversible=reversible)).flows["r"].net == net


@pytest.mark.parametrize("engine", ["ode", "gillespie", "tau"])
def test_an_event_and_no_flows(write, engine):
    path = write(more=events(event()))
    path.write_text(re.sub("<listOfReactions>.*</listOfReactions>", "", path.read_text(), flags=re.DOTALL))
    assert kurtz.simulate(path, engine, [0, 2, 3], 2, seed=1, flows=True)["X"][0].tolist() == [10, 10, 16]


def test_a_file_with_no_changing_species(write):
    path = write()
    path.write_text(re.sub("<listOf(Species|Reactions)>.*?</listOf\\1>", "", path.read_text(), flags=re.DOTALL))
    with pytest.raises(kurtz.KurtzError, match=r"no species .* no rate rule"):
        kurtz.load(path)


@pytest.mark.parametrize(
    "decoration", ["<annotation/><annotation/>", "<annotation><é/></annotation><notes><p>a > b</p></notes><notes/>"]
)
def test_faulty_annotations_stop_nothing_and_hide_nothing(write, decoration):
    def decorated(**words):
        path = write(**words)
        path.write_text(path.read_text().replace('<model id="m">', f'<model id="m">{decoration}'), "utf-8")
        return path

    plain = kurtz.load(write())
    with pytest.warns(kurtz.KurtzWarning, match="annotations have errors"):
        assert kurtz.load(decorated()) == plain
    with pytest.raises(kurtz.KurtzError, match="not valid SBML"):
        kurtz.load(decorated(more="<listOfSurprises/>"))
    with pytest.raises(kurtz.KurtzError, match='"delay"'):
        kurtz.load(decorated(law="delay(X, 1)"))
