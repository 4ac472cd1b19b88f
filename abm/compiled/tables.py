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
from ..contact_structure import LEAST_ACTIVITY, ContactStructure, PositionList
from ..rules import ContactRule, Rule, SharingRule, WaitRule, mixing_of
from ..schedule import rule_schedule, term_layout
from ..waiting_times import unit_mean
from . import state
from .compartment_lists import Ints, make_lists
from .mixing import MixingTables
from .sampling import TABLED_SIZES
from .state import Relaxed, SimulationState

_LAWS = {"fixed": state.FIXED, "gamma": state.GAMMA, "weibull": state.WEIBULL, "lognormal": state.LOGNORMAL}


def _strata_pools(system: System, rules: Sequence[Rule[Expr]]) -> tuple[list[int], dict[tuple[str, ...], int]]:
    """Return the start of `pools`, which has each compartment and then each stratum, and where each stratum begins."""
    pools, first = list(range(len(system.compartments))), {}
    for among in dict.fromkeys(among for rule in rules for _, among in mixing_of(rule)):
        first[among] = len(pools)
        pools += [system.index[c] for c in among]
    return pools, first


def _rule_tables(system: System, rules: Sequence[Rule[Expr]], structure: ContactStructure) -> tuple[Ints, Ints, Ints]:
    """Build the tables `rules`, `pools` and `roles`."""
    table = np.zeros((len(rules), state.POSITION_LISTS_END + 1), np.int64)
    roles, pools = np.full((len(rules), len(system.compartments)), -1, np.int64), _strata_pools(system, rules)[0]
    layout = term_layout(system)
    for j, (row, rule, term) in enumerate(zip(table, rules, layout.starts, strict=True)):
        row[[state.SOURCE, state.TARGET]] = [-1 if c is None else system.index[c] for c in (rule.source, rule.target)]
        row[[state.FLOW, state.REPLACE, state.TERMS]] = -1 if rule.flow is None else rule.flow, rule.replace, term
        if isinstance(rule, WaitRule):
            row[[state.KIND, state.VARIANT]] = state.STAY if rule.stay else state.WAIT, _LAWS[rule.wait.law]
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
        among.sort(key=(roles[j] < 0).tolist().__getitem__)
        row[state.INFECTIOUS_END] = len(pools) + (roles[j, among] >= 0).sum()
        row[[state.POOL, state.POOL_END]] = len(pools), len(pools) + len(among)
        row[[state.POSITION_LISTS, state.POSITION_LISTS_END]] = (
            row[state.POOL_END],
            row[state.POOL_END] + len(position_lists),
        )
        pools += among + position_lists
    return table, np.array(pools, np.int64), roles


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
    first = _strata_pools(system, rules)[1]
    strata = [(places[weight], first[among], first[among] + len(among)) for row in rows for weight, among in row]
    peers = np.full((len(rules), size), -1, np.int64)
    for j, rule in enumerate(rules):
        if isinstance(rule, SharingRule) and rule.peers:
            peers[j, [system.index[c] for c in rule.peers]] = list(rule.peers.values())
    return MixingTables(
        rows=np.array(list(accumulate(map(len, rows), initial=0)), np.int64),
        strata=np.array(strata, np.int64),
        peers=peers,
        chances=np.zeros(size + 1),
        drawn=np.zeros(size + 1),
        left=np.zeros(size),
        risk=np.zeros(size + 1),
    )


def _bin_limits(cv: float, structure: ContactStructure) -> Floats:
    """Return the upper limits of the activity bins. An activity exceeds the highest with probability below 1e-18."""
    if not cv and not structure.activity:
        return np.ones(1)
    least = LEAST_ACTIVITY if cv else min(structure.activity)
    most = max(structure.activity, default=1) * (1 + 10 * cv + 45 * cv**2)
    return np.asarray(2.0 ** np.arange(np.ceil(np.log2(most)), np.ceil(np.log2(least)) - 2, -1))


def make_state(
    job: Job, rules: Sequence[Rule[Expr]], structure: ContactStructure, line: Timeline, capacity: int, log: int
) -> SimulationState:
    """Allocate a state for `capacity` people and `log` records. Memory that is never touched costs nothing."""
    system = job.model.system
    names, cv = system.compartments, system.individuals.activity_cv
    table, pools, roles = _rule_tables(system, rules, structure)
    counts = line.environment[STATE : STATE + len(names)]
    return SimulationState(
        lists=make_lists(counts, capacity, _bin_limits(cv, structure)),
        people=np.empty((capacity, state.DRAWN + 1), np.int32),
        identity=np.empty(capacity * job.records, np.int64),
        members=np.empty(capacity, np.int32),
        affected=np.empty(capacity, np.int32),
        infectors=np.empty(capacity, np.int32),
        log=np.empty((log * job.records, COLUMNS)),
        counters=np.zeros(state.FAULT + 1, np.int64),
        counts=counts,
        clock=line.environment[:1],
        fired=np.zeros(len(system.flows)),
        stream=np.zeros(4, np.uint64),
        values=line.values,
        rules=table,
        pools=pools,
        roles=roles,
        infected=np.isin(names, system.infected).astype(np.int64),
        size_tables=np.full((len(rules), TABLED_SIZES + 1), np.nan),
    )


def _observed_table(system: System, position_lists: Sequence[PositionList]) -> Ints:
    """Build the table `observed`."""
    people = sum(group.size for group in system.individuals.groups)
    table = np.full((len(position_lists), state.OBSERVED_COMPARTMENT + 1, people), -1, np.int64)
    for layers, s in zip(table, position_lists, strict=True):
        sizes = [group.size for group in s.observed for _ in range(group.size)]
        homes = [system.index[c] for group in s.observed for c in group.compartments]
        layers[state.OBSERVED_SIZE, : len(sizes)], layers[state.OBSERVED_COMPARTMENT, : len(homes)] = sizes, homes
    return table


def make_relaxed(
    system: System, rules: Sequence[Rule[Expr]], structure: ContactStructure, capacity: int
) -> Relaxed | None:
    """Allocate what the relaxed assumptions need for `capacity` people, or return None if there are none."""
    if not system.relaxed_assumptions:
        return None
    names, asked, lists = system.compartments, system.individuals, structure.position_lists
    waits, cv = any(isinstance(rule, WaitRule) for rule in rules), asked.activity_cv
    position_lists = [
        [0, *(-1 if x is None else x for x in (s.groups_of, s.partner_list)), s.own, s.other, people]
        for s, people in zip(lists, (sum(group.size for group in s.observed) for s in lists), strict=True)
    ]
    starts = accumulate(map(len, structure.neighbours), initial=len(structure.neighbours) + 1)
    edges = [*starts, *(other for others in structure.neighbours for other in others)] if structure.neighbours else []
    homes = asked.network.compartments if asked.network else ()
    return Relaxed(
        activity=np.empty(capacity * bool(cv or structure.activity)),
        activity_shape=cv**-2.0 if cv else 0.0,
        node_activity=np.array(structure.activity, float),
        edges=np.array(edges, np.int64),
        initial_compartments=np.array([system.index[c] for c in homes], np.int64),
        position_lists=np.array(position_lists, np.int64).reshape(-1, state.OBSERVED + 1),
        positions=np.empty((len(lists), state.POSITION + 1, capacity), np.int32),
        in_pool=np.array([[c in s.pool for c in names] for s in lists], np.int64).reshape(-1, len(names)),
        observed=_observed_table(system, lists),
        partners=asked.partners,
        swap_rates=np.array([s.dissolution / 4 for s in lists], float),
        heap=np.empty((state.DUE_RULE + 1, capacity * waits), np.int32),
        due=np.empty(capacity * waits),
        wait_parameters=np.array(
            [(r.wait.shape, unit_mean(r.wait)) if isinstance(r, WaitRule) else (1, 1) for r in rules], float
        ).reshape(-1, 2),
    )
