"""The mean-field rates of the contact and sharing mechanisms."""

from collections.abc import Container, Sequence

from .expressions.expression import Expr, fold, name, product, rebuild, total
from .parts import Contact, Sharing, Transition


def mean_field(flow: Transition) -> Expr:
    """Return a flow's mean-field rate, in events per unit time in the whole population."""
    law = flow.law
    if isinstance(law, Expr):
        return law
    (source,) = map(name, flow.source)
    pool = total(map(name, law.among))
    if isinstance(law, Contact) and law.mixing:
        chances = (
            product([weight, law.infectivity[c], Expr("share", name(c), total(map(name, among)))])
            for weight, among in law.mixing
            for c in among
            if c in law.infectivity
        )
        return product([law.rate, source, total(chances)])
    if isinstance(law, Contact):
        pressure = total(chance * name(c) for c, chance in law.infectivity.items())
        return product([law.rate, source, Expr("share", pressure, pool)])
    assert isinstance(law, Sharing)
    prevalence = Expr("share", total(map(name, law.infectious)), pool)
    rate = law.rate
    if law.mixing:
        weights, infectious = total(weight for weight, _ in law.mixing), set(law.infectious)
        shares = (
            weight * Expr("share", total(name(c) for c in among if c in infectious), total(map(name, among)))
            for weight, among in law.mixing
        )
        rate, prevalence = rate * weights, Expr("share", total(shares), weights)
    beta = contamination(prevalence, law.extra_members, law.flush, law.group_size)
    return product([rate, law.transmission, source, beta])


def contamination(pi: Expr, nu: Expr, theta: Expr, group_size: str = "seen") -> Expr:
    """Return the probability that the needle handed to a person is contaminated, at prevalence `pi`.

    With r = (1 - theta)(1 - pi) and q = 1 - r, it is pi (1 - r^m) / q after m others. Averaged over places and group
    sizes, with z = nu q and phi = (z - 1 + exp(-z)) / z^2, that is

        seen:    pi [1 + (nu r - 1) phi]                           (the closed form of Mardhiyah, 2012, rearranged)
        formed:  pi [1 + nu + nu r + (nu r)^2 phi] / (nu + 2)

    Since 0 < phi <= 1/2, neither bracket cancels, however small nu or q is.
    """
    spread = nu * (1 - theta) * (1 - pi)
    phi = Expr("phi", nu * (theta + (1 - theta) * pi), value=0)
    if group_size == "formed":
        return pi * (1 + nu + spread + spread * spread * phi) / (nu + 2)
    return pi * (1 + (spread - 1) * phi)


def as_shares(exprs: Sequence[Expr], compartments: Container[str]) -> list[Expr]:
    """Read a division by a sum of compartments as a share, which is 0 when that population is empty."""
    populations: set[Expr] = set()

    def visit(node: Expr, args: list[Expr]) -> Expr:
        if node.op == "div" and args[1] in populations:
            return Expr("share", *args)
        node = rebuild(node, args)
        if (node.op == "name" and node.value in compartments) or (node.op == "add" and populations.issuperset(args)):
            populations.add(node)
        return node

    return fold(exprs, visit)
