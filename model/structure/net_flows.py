"""Flows whose rate has two signs. The ODE runs them as they are, and stochastic engines need a flow for each way."""

from __future__ import annotations

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from ..definition import Model
from ..expressions.evaluate import constant
from ..expressions.expression import (
    TIME,
    Expr,
    name,
    names_in,
    substitute,
    total,
    walk,
)
from ..expressions.printing import written
from ..expressions.terms import Expander
from ..validation.flow_lowering import is_one_way
from ..validation.scope import Names
from .signs import may_be_negative


def signed_terms(model: Model, rate: str | float) -> tuple[list[Expr], list[Expr], list[Expr]]:
    """Return a rate's gains, its losses (as positive terms), and the terms whose sign can change.

    They keep the model's own names, so that they follow a later change of a parameter.
    """
    system, names = model.system, Names(model.names)

    def meaning(expr: Expr) -> Expr:
        return model.expression(written(expr), "rate")

    expr, derived = names.parse(rate), model.derived
    while opened := [w for w in names_in(expr) if w in derived and may_be_negative(system.derived[w], system)]:
        expr = substitute([expr], {name(word): names.parse(derived[word]) for word in opened})[0]
    values = dict(zip(system.parameters, system.values, strict=True))
    meanings = {word: meaning(name(word)) for word in names_in(expr)}
    expander = Expander(
        {w: constant(e, values) for w, e in meanings.items() if names_in(e) <= values.keys() and TIME not in walk([e])}
    )
    gains, losses, unsure = list[Expr](), list[Expr](), list[Expr]()
    waiting = expander.terms(expr)[::-1]
    while waiting:
        term = waiting.pop()
        if any(node.op == "add" and power == 1 for node, power in term.factors):
            waiting += expander.open(term)[::-1]
        elif any(may_be_negative(meaning(node**power), system) for node, power in term.factors):
            unsure.append(term.expr)
        elif expander.sign(term.coefficient) > 0:
            gains.append(term.expr)
        else:
            losses.append(-term.expr)
    return gains, losses, unsure


def _by_sign(rate: str | float) -> tuple[str, str]:
    """Return max(0, r) and max(0, -r), written so that their difference has the derivative of r even where r is 0."""
    return f"if(({rate}) < 0, 0, {rate})", f"if(({rate}) < 0, -({rate}), 0)"


def _by_terms(model: Model, rate: str | float) -> tuple[str, str]:
    gains, losses, unsure = signed_terms(model, rate)
    rest = _by_sign(written(total(unsure))) if unsure else ("", "")
    forward, backward = (
        " + ".join(filter(None, [str(written(total(terms))) if terms else "", more])) or "0"
        for terms, more in zip((gains, losses), rest, strict=True)
    )
    return forward, backward


def _has_two_ways(flow: Mapping[str, Any]) -> bool:
    """Say whether a flow can run backwards. A plain net flow with only one end is a rate rule, and cannot."""
    net = flow.get("net")
    return "rate" in flow and (isinstance(net, str) or bool(net and flow.get("from") and flow.get("to")))


def one_way(model: Model) -> tuple[Model, tuple[str, ...]]:
    """Return a model with the same ODE in which each flow with two ways is two flows, and notices that say so.

    The forward flow keeps its name and its place. The backward flows come after all others.
    """
    if all(map(is_one_way, model.system.flows)):
        return model, ()
    return _split(model.expanded().with_flows())


@lru_cache(maxsize=16)
def _split(model: Model) -> tuple[Model, tuple[str, ...]]:
    flows, by_terms, by_sign = model.to_dict()["flows"], list[str](), list[str]()
    for title, flow in list(flows.items()):
        if not _has_two_ways(flow):
            continue
        signed, back = flow.pop("net") == "sign", f"{title}_backward"
        while back in flows:
            back += "_"
        flow["rate"], backward = _by_sign(flow["rate"]) if signed else _by_terms(model, flow["rate"])
        flows[back] = {"from": flow.get("to"), "to": flow.get("from"), "rate": backward}
        if signed:
            by_sign.append(f'"{title}"')
        else:
            by_terms.append(f'"{title}" goes forwards at {flow["rate"]} and backwards at {backward}')
    notices = []
    if by_terms:
        notices.append(
            f"A net rate is split by its terms: {_listed(by_terms, '; ')}. The ODE is the same, but the noise depends "
            "on this choice. To choose otherwise, write a flow for each way."
        )
    if by_sign:
        notices.append(
            f"The rate of {_listed(by_sign, ', ')} may have either sign, so it is split by sign: the flow goes "
            "backwards while its rate is negative, and has no events while it is 0. If both ways happen at once, as "
            "births and deaths do, write a flow for each."
        )
    return model.replace(flows=flows) if notices else model, tuple(notices)


def _listed(items: list[str], between: str) -> str:
    return between.join(items[:4]) + (f" and {len(items) - 4} more" if len(items) > 4 else "")
