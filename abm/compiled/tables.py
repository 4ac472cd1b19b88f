"""The conversion of a job's rules and contact structure to the tables of a `SimulationState`."""

from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from ...kernel.codegen.program import STATE
from ...kernel.job import Floats, Job
from ...kernel.records import COLUMNS
from ...kernel.timeline import Timeline
from ...model.expressions.evaluate import scalar_function
from ...model.expressions.expression import Expr
from ...model.system import System
from ..contact_structure import LEAST_ACTIVITY, ContactStructure
from ..rules import ContactRule, Rule, SharingRule, WaitRule, mixing_of
from ..schedule import rule_schedule, term_layout
from ..waiting_times import unit_mean
from . import state
from .compartment_lists import Ints, make_lists
from .mixing import MixingTables
from .state import SimulationState

_LAWS = {"fixed": state.FIXED, "gamma": state.GAMMA, "weibull": state.WEIBULL, "lognormal": state.LOGNORMAL}


def _rule_tables(
    system: System, rules: Sequence[Rule[Expr]], structure: ContactStructure
) -> tuple[Ints, Ints, Ints, Floats]:
    """Build the tables `rules`, `pools`, `roles` and `wait_parameters`."""
    table = np.zeros((len(rules), state.POSITION_LISTS_END + 1), np.int64)
    roles, wait_parameters = np.full((len(rules), len(system.compartments)), -1, np.int64), np.ones((len(rules), 2))
    pools: list[int] = []
    layout = term_layout(system)
    for j, (row, rule, term) in enumerate(zip(table, rules, layout.starts, strict=True)):
        row[[state.SOURCE, state.TARGET]] = [-1 if c is None else system.index[c] for c in (rule.source, rule.target)]
        row[[state.FLOW, state.REPLACE, state.TERMS]] = -1 if rule.flow is None else rule.flow, rule.replace, term
        if isinstance(rule, WaitRule):
            row[[state.KIND, state.VARIANT]], wait_parameters[j] = (
                (state.WAIT, _LAWS[rule.wait.law]),
                (rule.wait.shape, unit_mean(rule.wait)),
            )
        elif isinstance(rule, ContactRule):
            row[state.KIND] = state.CONTACT
            roles[j, [system.index[c] for c in rule.infectivity]] = [
                layout.shared[chance] if rule.mixing else term + i for i, chance in enumerate(rule.infectivity.values())
            ]
        elif isinstance(rule, SharingRule):
            row[[state.KIND, state.VARIANT]] = state.SHARING, rule.group_size == "seen"
            roles[j, [system.index[c] for c in rule.infectious]] = 1
        among, position_lists = (
            [system.index[c] for c in getattr(rule, "among", ())],
            structure.of_rule.get(rule.name, []),
        )
        row[[state.POOL, state.POOL_END]] = len(pools), len(pools) + len(among)
        row[[state.POSITION_LISTS, state.POSITION_LISTS_END]] = (
            row[state.POOL_END],
            row[state.POOL_END] + len(position_lists),
        )
        pools += among + position_lists
    return table, np.array(pools, np.int64), roles, wait_parameters


def make_timeline(job: Job) -> Timeline:
    """Allocate the timeline of the rules, with the terms that never change at the end of its values."""
    system = job.model.system
    line = rule_schedule(system).timeline(job)
    if not (constant := term_layout(system).constant):
        return line
    evaluate = scalar_function(constant, system.variables, system.parameters)
    values = evaluate(system.t_start, job.initial.tolist(), system.values, job.scale)
    return line._replace(values=np.concatenate([line.values, values]))


def make_mixing(system: System, rules: Sequence[Rule[Expr]]) -> MixingTables | None:
    """Build the tables of the mixing matrices, or return None if no rule has one."""
    rows, places, size = [mixing_of(rule) for rule in rules], term_layout(system).shared, len(system.compartments)
    if not any(rows):
        return None
    pools = list(dict.fromkeys(among for row in rows for _, among in row))
    first = dict(zip(pools, accumulate(map(len, pools), initial=0), strict=False))
    strata = [(places[weight], first[among], first[among] + len(among)) for row in rows for weight, among in row]
    peers = np.full((len(rules), size), -1, np.int64)
    for j, rule in enumerate(rules):
        if isinstance(rule, SharingRule) and rule.peers:
            peers[j, [system.index[c] for c in rule.peers]] = list(rule.peers.values())
    return MixingTables(
        rows=np.array(list(accumulate(map(len, rows), initial=0)), np.int64),
        strata=np.array(strata, np.int64),
        compartments=np.array([system.index[c] for among in pools for c in among], np.int64),
        peers=peers,
        chances=np.zeros(size + 1),
        drawn=np.zeros(size + 1),
        risk=np.zeros(size + 1),
    )


def _bin_limits(cv: float, structure: ContactStructure) -> Floats:
    """Return the upper limits of the activity bins. An activity exceeds the highest with probability below 1e-18."""
    if not cv and not structure.activity:
        return np.ones(1)
    least, most = (
        (min(structure.activity), max(structure.activity))
        if structure.activity
        else (LEAST_ACTIVITY, 1 + 10 * cv + 45 * cv**2)
    )
    return np.asarray(2.0 ** np.arange(np.ceil(np.log2(most)), np.ceil(np.log2(least)) - 2, -1))


def make_state(
    job: Job, rules: Sequence[Rule[Expr]], structure: ContactStructure, line: Timeline, capacity: int, log: int
) -> SimulationState:
    """Allocate a state for `capacity` people and `log` records. Memory that is never touched costs nothing."""
    system = job.model.system
    names, cv = system.compartments, system.individuals.activity_cv
    table, pools, roles, wait_parameters = _rule_tables(system, rules, structure)
    waits = any(isinstance(rule, WaitRule) for rule in rules)
    position_lists = [
        [0, *(-1 if x is None else x for x in (s.groups_of, s.partner_list)), s.own, s.other]
        for s in structure.position_lists
    ]
    starts = accumulate(map(len, structure.neighbours), initial=len(structure.neighbours) + 1)
    edges = [*starts, *(other for others in structure.neighbours for other in others)] if structure.neighbours else []
    return SimulationState(
        lists=make_lists(len(names), capacity, _bin_limits(cv, structure)),
        people=np.empty((capacity, state.DRAWN + 1), np.int32),
        activity=np.array(structure.activity) if structure.activity else np.empty(capacity * bool(cv)),
        identity=np.empty(capacity * job.records, np.int64),
        positions=np.empty((len(position_lists), state.POSITION + 1, capacity), np.int32),
        heap=np.empty((state.DUE_RULE + 1, capacity * waits), np.int32),
        due=np.empty(capacity * waits),
        members=np.empty(capacity, np.int32),
        affected=np.empty(capacity, np.int32),
        infectors=np.empty(capacity, np.int32),
        log=np.empty((log * job.records, COLUMNS)),
        counters=np.zeros(state.FAULT + 1, np.int64),
        counts=line.environment[STATE : STATE + len(names)],
        clock=line.environment[:1],
        fired=np.zeros(len(system.flows)),
        stream=np.zeros(4, np.uint64),
        values=line.values,
        rules=table,
        pools=pools,
        roles=roles,
        wait_parameters=wait_parameters,
        infected=np.isin(names, system.infected).astype(np.int64),
        position_lists=np.array(position_lists, np.int64).reshape(-1, state.OTHER + 1),
        in_pool=np.array([[c in s.pool for c in names] for s in structure.position_lists], np.int64).reshape(
            -1, len(names)
        ),
        edges=np.array(edges, np.int64),
        activity_shape=cv**-2.0 if cv else 0.0,
    )
