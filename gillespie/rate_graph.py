"""A large model's rates as tables of operations, with what depends on what. No rate is compiled."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..kernel.codegen.optimise import hoist, tidy_rates
from ..kernel.codegen.structure_cache import by_structure
from ..kernel.timeline import Schedule, compile_schedule
from ..model.expressions.expression import ONE, TIME, Expr, depending_on, fold, name, product, rebuild, walk
from ..model.structure.scaling import jump_rates
from ..model.system import System
from .changes import Changes, changes_of
from .nonnegativity import prove

Ints = NDArray[np.int64]
# Up to NEG they rise with every argument.
_OPS = "add min max atleast exp log sqrt floor neg phi mul div share lt le if pow eq ne abs sin cos".split()  # noqa: SIM905
ADD, MIN, MAX, ATLEAST, EXP, LOG, SQRT, FLOOR, NEG, PHI, MUL, DIV, SHARE, LT, LE, IF, POW, EQ, NE, ABS, SIN = range(21)
_LONG_SUM = 6  # terms. A shorter weighted sum is cheaper to add up when it is needed


class Lists(NamedTuple):
    """List i is `items[starts[i] : starts[i + 1]]`."""

    starts: Ints
    items: Ints


class Graph(NamedTuple):
    """The nodes are the variables, then the constants, then the operations, each after its arguments.

    The variables are the compartments, then every plain sum of them, and then every long weighted sum, such as the
    force of infection in a stratum. A sum is kept up as its terms change, so it seldom has to be added up.
    """

    ops: Ints
    args: Lists  # of a weighted sum: each weight, and then its term
    roots: Ints  # by flow: its rate
    steps: Lists  # by flow, and then by term: the operations that it takes
    reads: Lists  # by flow: its variables
    above: Lists  # by variable: the operations that depend on it
    readers: Lists  # by variable: the flows that do
    changes: Changes  # in the compartments and the plain sums
    terms: Ints  # the nodes that weighted sums add up
    feeds: Lists  # by flow: the terms that it can change
    first_sum: Ints  # by term: the first weighted sum that holds it
    weights: Lists  # by term: the node of its weight in each sum from that one on, or -1
    counts: int  # the compartments and the plain sums
    variables: int
    leaves: int  # the variables and the constants. The first constants are the values of the schedule
    timed: Ints  # by flow: 1 if its rate depends on time


@dataclass(frozen=True, eq=False)
class LargeModel:
    """The schedule's "rates" are the factors that depend on time, and its other values are the other constants."""

    graph: Graph
    schedule: Schedule
    numbers: list[float]  # the constants that come after those of the schedule


def _lists(lists: Sequence[Sequence[int]]) -> Lists:
    return Lists(np.fromiter(accumulate(map(len, lists), initial=0), np.int64), np.fromiter(chain(*lists), np.int64))


def _weight_and_term(node: Expr) -> tuple[list[Expr], Expr]:
    """Split a product into its constant factors and the rest."""
    if node.op in ("slot", "num"):
        return [node], ONE
    if node.op == "mul":
        parts = [_weight_and_term(arg) if arg.depth < 5 else ([], arg) for arg in node.args]
        return [factor for factors, _ in parts for factor in factors], product(rest for _, rest in parts)
    if node.op == "div" and node.args[0].depth < 5:
        factors, rest = _weight_and_term(node.args[0])
        return factors, rest / node.args[1]
    return [], node


def _mark_sums(rates: Sequence[Expr], plain: dict[Expr, Counter[int]], timed: set[Expr]) -> list[Expr]:
    """Add the plain sums to `plain`, and rewrite each long weighted sum as a node "dot" of weights and terms."""
    unsteady = set(timed)  # a weighted sum is kept up only when counts change, and does not hold another

    def visit(node: Expr, args: list[Expr]) -> Expr:
        new = rebuild(node, args)
        if node.op == "add" and all(arg in plain for arg in args):
            plain[new] = Counter(chain(*(plain[arg].elements() for arg in args)))
        elif not unsteady.isdisjoint(args):
            unsteady.add(new)
        elif node.op == "add" and len(args) >= _LONG_SUM:
            weights, terms = zip(*map(_weight_and_term, args), strict=True)
            divisor = terms[0].args[1] if terms[0].op == "div" else ONE
            if all(term.op == "div" and term.args[1] is divisor for term in terms):
                terms = tuple(term.args[0] for term in terms)
            else:
                divisor = ONE
            dot = Expr("dot", *chain(*zip(map(product, weights), terms, strict=True)))
            new = dot / divisor
            unsteady.update((dot, new))
        return new

    return fold(rates, visit)


@by_structure
def large_model(system: System) -> LargeModel:
    hoisted = hoist(tidy_rates(jump_rates(system), system), system, in_window=True)
    in_time = depending_on(hoisted.constants, [TIME])
    slots = sorted(range(len(hoisted.constants)), key=lambda k: hoisted.constants[k] not in in_time)
    inputs = [hoisted.constants[k] for k in slots if hoisted.constants[k] in in_time]
    schedule = compile_schedule(system, inputs, [hoisted.constants[k] for k in slots[len(inputs) :]])
    slot_nodes = [Expr("slot", value=k) for k in slots]
    plain = {name(c): Counter([i]) for i, c in enumerate(system.compartments)}
    rates = _mark_sums(prove(hoisted.exprs, keep_forgiving=True).rates, plain, set(slot_nodes[: len(inputs)]))
    order = walk(rates)
    sums, numbers = ([node for node in order if node.op == op] for op in ("dot", "num"))
    leaves = [*plain, *sums, *slot_nodes, *numbers]
    nodes = [*leaves, *(node for node in order if node.args and node not in plain and node.op != "dot")]
    index = {node: i for i, node in enumerate(nodes)}
    args = [[index[arg] for arg in node.args] for node in nodes]
    size = (len(plain), len(plain) + len(sums), len(leaves))
    graph = _graph(system, [node.op for node in nodes], args, [index[r] for r in rates], plain, size, len(inputs))
    return LargeModel(graph, schedule, [node.value for node in numbers])


def _graph(
    system: System,
    ops: list[str],
    args: list[list[int]],
    roots: list[int],
    plain: dict[Expr, Counter[int]],
    size: tuple[int, int, int],
    inputs: int,
) -> Graph:
    counts, variables, leaves = size

    def cone(root: int) -> list[int]:
        seen, pending = {root}, [root]
        while pending:
            if (node := pending.pop()) >= leaves:
                pending += set(args[node]) - seen
                seen.update(args[node])
        return sorted(seen)

    columns: dict[int, dict[int, int]] = {}  # for each term, its weight in each sum
    for v in range(counts, variables):
        for weight, term in zip(args[v][::2], args[v][1::2], strict=True):
            key = term
            while v in columns.setdefault(key, {}):  # a term that a sum holds twice gets a second column
                key += len(ops)
            columns[key][v] = weight
    terms = [key % len(ops) for key in columns]
    cones = [cone(root) for root in (*roots, *terms)]
    reads = [[node for node in own if node < variables] for own in cones]
    above, readers, fed = ([set[int]() for _ in range(variables)] for _ in range(3))
    rests_on = [{v} if v < variables else set() for v in range(leaves)]
    for node in range(leaves, len(ops)):
        rests_on.append(set().union(*(rests_on[arg] for arg in args[node])))
    for node in {node for own in cones[: len(roots)] for node in own if node >= leaves}:
        for v in rests_on[node]:
            above[v].add(node)
    for k, own in enumerate(reads):
        for v in own:
            (readers[v].add(k) if k < len(roots) else fed[v].add(k - len(roots)))
    changes = _changes_in_sums(system, plain)
    timed = [any(variables <= node < variables + inputs for node in own) for own in cones[: len(roots)]]
    return Graph(
        ops=np.array([_OPS.index(op) if i >= leaves else -1 for i, op in enumerate(ops)], np.int64),
        args=_lists(args),
        roots=np.array(roots, np.int64),
        steps=_lists([[node for node in own if node >= leaves] for own in cones]),
        reads=_lists(reads[: len(roots)]),
        above=_lists([sorted(own) for own in above]),
        readers=_lists([sorted(own) for own in readers]),
        changes=changes_of(changes),
        terms=np.array(terms, np.int64),
        feeds=_lists([sorted(set().union(*(fed[v] for v in own))) for own in changes]),
        first_sum=np.array([min(own) for own in columns.values()], np.int64),
        weights=_lists([[own.get(v, -1) for v in range(min(own), max(own) + 1)] for own in columns.values()]),
        counts=counts,
        variables=variables,
        leaves=leaves,
        timed=np.array(timed, np.int64),
    )


def _changes_in_sums(system: System, plain: dict[Expr, Counter[int]]) -> list[dict[int, float]]:
    """Return what each flow does to the compartments and to the plain sums of them."""
    holders: list[list[tuple[int, int]]] = [[] for _ in system.compartments]
    for v, members in enumerate(plain.values()):
        for compartment, times in members.items():
            holders[compartment].append((v, times))
    found = []
    for own in system.net_changes:
        net: dict[int, float] = {}
        for compartment, amount in own.items():
            for v, times in holders[compartment]:
                net[v] = net.get(v, 0.0) + times * amount
        found.append({v: net[v] for v in sorted(net) if net[v]})
    return found
