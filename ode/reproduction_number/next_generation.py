"""The disease-free state, and R0 from the next-generation matrix (van den Driessche and Watmough, 2002)."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...kernel.job import Floats
from ...model.display import plain
from ...model.errors import UnsupportedError
from ...model.expressions.expression import Expr, names_in
from ...model.expressions.terms import factors_of
from ...model.meaning.gross_flows import with_gross_flows
from ...model.meaning.infections import added_infected
from ...model.parts import Transition
from ...model.structure.transmission import infected_advice, without_new_infections
from ...model.system import System
from ..equilibria.newton import balanced
from ..equilibria.settling import Limit, settle
from ..integration.solution import require_autonomous
from ..matrices import dense, eigenvalues, plain_matrix
from ..reachability import can_reach
from ..vector_field import Field, Mask
from .growing_population import steady_shares
from .growth_check import check_growth
from .slopes import infected_mask as infected_mask
from .slopes import slopes_without_infection

_MOST_TYPES = 30  # beyond it, type reproduction numbers are left out


def gross(system: System) -> System:
    """Return the system in which every flow says who moves where, as F and V need."""
    reason = system.asked("infections", "generations")
    if reason:
        raise UnsupportedError(f"{system.name} gets no R0. {reason}")
    return with_gross_flows(system)


def _without_infection(system: System) -> tuple[System, Floats, Limit]:
    """Return the infected to where they were infected from, and follow the rest with no new infections.

    A tally, which no rate reads and which would grow for ever, stays as it starts. The system that was followed is
    returned with that start and where it leads.
    """
    require_autonomous(system)
    if not system.infected:
        raise UnsupportedError(f"{system.name} does not say who is infected. {infected_advice(system)}")
    system = gross(system)
    start = returned(system)
    limit = settle(without_new_infections(system), start)
    if limit.kind == "unsettled":
        kept = names_in(*system.rates) | set(system.infected)
        flows = tuple(replace(f, target={c: k for c, k in f.target.items() if c in kept}) for f in system.flows)
        if flows != system.flows:
            system = replace(system, flows=flows)
            limit = settle(without_new_infections(system), start)
    return system, start, limit


def disease_free_state(system: System) -> Floats:
    """Return the equilibrium that the population reaches with no infection."""
    system, _, limit = _without_infection(system)
    return _checked_equilibrium(system, limit)


def _no_state(system: System, reason: str) -> UnsupportedError:
    return UnsupportedError(f"{system.name} has no disease-free state, and so no R0: {reason}.")


def _checked_equilibrium(system: System, limit: Limit) -> Floats:
    if limit.kind != "equilibrium":
        raise _no_state(system, f"without the infection, {limit.reason or 'it goes round a cycle'}")
    state = _checked_free(system, limit.state)
    if not balanced(Field(system), state):
        raise _no_state(system, "even with no new infections, the infected do not all leave")
    return state


def _checked_free(system: System, reached: Floats) -> Floats:
    """Return a state that was reached with no new infections, if nobody is infected there or comes to be."""
    field, infected = Field(system), infected_mask(system)
    state = np.where(infected, 0.0, reached)
    entering = _any(system.change_matrix[np.flatnonzero(infected)] > 0, 0) & (field.rates(state) != 0)
    if entering.any():
        flow = system.flows[entering.argmax()]
        for feeder, rate in zip(system.flows, system.rates, strict=True):
            if infected[[system.index[c] for c in feeder.source]].any() or names_in(rate).isdisjoint(system.infected):
                continue
            if stage := set(feeder.target) & set(flow.source):
                raise _unlisted(system, min(stage))
        raise _no_state(system, f'flow "{flow.name}" goes on when nobody is in {", ".join(system.infected)}')
    if reached[infected].any():
        raise _no_state(system, "even with no new infections, the infected do not all leave")
    return state


def _unlisted(system: System, compartment: str) -> UnsupportedError:
    return UnsupportedError(
        f'{system.name}: R0 would be wrong, since "{compartment}" gives rise to cases but is not listed in infected. '
        "Add it. If its people are a part of another compartment, first rewrite the two so that they do not overlap."
    )


def returned(system: System) -> Floats:
    """Return the start with the infected moved back along the flows of infection, which keeps every total.

    Those who could have come from several places are shared out by the sizes of these at the start. Those who come
    from nowhere are removed, so that they leave no trace in a tally that a rate reads.
    """
    start, infected = np.array(system.initial), infected_mask(system)
    undo: dict[int, dict[int, float]] = {}  # the change of state that takes one person out of each infected compartment
    in_wholes = {system.index[member] for whole in system.census.wholes for member in whole.members}
    read_tallies = {system.index[c] for c in names_in(*system.rates) & {*system.compartments} - {*system.people}}
    read_tallies -= {system.index[c] for c in system.infected}
    steps = []
    for flow, rate, change in zip(system.flows, system.rates, system.net_changes, strict=True):
        gained, lost = ([i for i, count in change.items() if infected[i] and sign * count > 0] for sign in (1, -1))
        # A tally stays as it is, unless a rate reads it: the cumulative cases then include the cases of the start.
        change = {i: count for i, count in change.items() if i in gained or count < 0 or i in read_tallies}
        if flow.infection and len(change) == 1 and not in_wholes.issuperset(gained):
            change |= _unpaired_origin(system, rate)
        has_origin = len(change) > 1 or in_wholes.issuperset(gained)
        if len(gained) == 1 and (lost or (flow.infection and has_origin)):
            steps.append((change, gained[0], lost))
    while True:
        routes: dict[int, list[dict[int, float]]] = {}
        for change, case, lost in steps:
            if case not in undo and all(i in undo for i in lost):
                back = {k: -count for k, count in change.items()}
                for i in lost:
                    for k, count in undo[i].items():
                        back[k] = back.get(k, 0.0) - change[i] * count
                routes.setdefault(case, []).append({k: count / change[case] for k, count in back.items() if count})
        if not routes:
            break
        undo |= {case: _shared_out(options, start) for case, options in routes.items()}
    moved = np.zeros(len(start))
    for case, back in undo.items():
        for k, count in back.items():
            moved[k] += start[case] * count
    disease_free = np.where(infected, 0.0, np.maximum(start + moved, 0.0))
    stranded = [c for c in system.census.cases if start[system.index[c]] and system.index[c] not in undo]
    return _with_totals_restored(system, disease_free) if stranded else disease_free


def _with_totals_restored(system: System, disease_free: Floats) -> Floats:
    """Share out the cases that no flow leads back from, as in pairs, so that every conserved total is as it started.

    Of all the ways to do that, this one has the least sum of squared changes, each divided by its compartment's size.
    """
    laws = Field(system).laws
    size = laws.shape[1]
    counts = disease_free[:size]
    missing = laws @ (np.array(system.initial[:size]) - counts)
    restored = counts + counts * (laws.T @ np.linalg.lstsq((laws * counts) @ laws.T, missing, rcond=None)[0])
    return np.concatenate([np.maximum(restored, 0.0), disease_free[size:]])


def _unpaired_origin(system: System, rate: Expr) -> dict[int, float]:
    """Find the susceptibles behind a gain such as `k * beta * S * I`, which the flows do not show as a move from S."""
    factors = names_in(*(factor for factor, power in factors_of(rate).items() if power > 0 and factor.op == "name"))
    for flow, exit_rate in zip(system.flows, system.rates, strict=True):
        is_exit = len(flow.source) == 1 and not flow.target and factors.issuperset(flow.source)
        is_by_infection = is_exit and not names_in(exit_rate).isdisjoint(system.infected)
        if is_by_infection and flow.source.keys().isdisjoint(system.infected):
            return {system.index[compartment]: -1.0 for compartment in flow.source}
    return {}


def _shared_out(options: list[dict[int, float]], start: Floats) -> dict[int, float]:
    """Average the distinct ways back, weighted by the starting size of the compartments that each leads to."""
    if len(options) == 1:
        return options[0]
    places = sorted(set[int]().union(*options))
    distinct = np.unique([[option.get(k, 0.0) for k in places] for option in options], axis=0)
    sizes = np.maximum(distinct, 0) @ start[places]
    return dict(zip(places, np.average(distinct, axis=0, weights=sizes if sizes.any() else None), strict=True))


@dataclass(frozen=True, eq=False)
class NextGeneration:
    """The next-generation matrices and R0. Rows and columns are in the order of `infected`."""

    state: dict[str, float]  # the disease-free state
    F: Floats  # new infections
    V: Floats  # all other movement
    transmitting: NDArray[np.intp]  # those who transmit, or will come to
    r0: float  # the spectral radius of F V^-1; infinite if someone can go on infecting for ever
    type_numbers: dict[str, float]  # infinite if the other types can keep the infection going alone
    # Where the population has no equilibrium, `state` has its steady shares, and it grows at this rate.
    growth_rate: float | None = None

    def to_dict(self) -> dict[str, Any]:
        """Return the contents as plain data for JSON."""
        matrices = {"F": plain_matrix(self.F), "V": plain_matrix(self.V)}
        rest = {"type_numbers": plain(self.type_numbers), "growth_rate": plain(self.growth_rate)}
        return {"state": plain(self.state), **matrices, **rest}

    @property
    def prevalence_number(self) -> float:
        """The threshold for prevalence: cases must also make up for the growth of the population."""
        moves = self.V + (self.growth_rate or 0.0) * np.eye(len(self.V))
        return _offspring(self.F, moves, self.transmitting)[0]

    @property
    def reproductive_values(self) -> Floats:
        """The contribution of a case of each kind to future cases: the left Perron vector of F V^-1."""
        kept, found = self.transmitting, np.zeros(len(self.F)) if len(self.transmitting) else np.ones(len(self.F))
        if len(kept):
            values, vectors = np.linalg.eig((self.F[kept][:, kept] @ np.linalg.pinv(self.V[kept][:, kept])).T)
            found[kept] = abs(vectors[:, values.real.argmax()])
        return found


def _new_share(flow: Transition, system: System) -> float:
    """Return the share of a flow's gains that are new cases. When one of a pair infects the other, that is a half."""
    if not flow.infection or flow.replace:
        return 0.0
    weights = system.census.infected
    gains = {c: count - flow.source.get(c, 0) for c, count in flow.target.items() if c in weights}
    added = added_infected(flow, system)
    if added <= 0 or all(weights[c] == 1 for c in gains):
        return 1.0
    return added / sum(count * weights[c] for c, count in gains.items() if count > 0)


def gains_and_changes(system: System) -> tuple[Any, Any]:
    """Return the new cases and the whole change, for each infected compartment and each flow.

    Both are sparse arrays if the model is large.
    """
    changes = system.change_matrix[[system.index[c] for c in system.infected]]
    new = np.array([_new_share(flow, system) for flow in system.flows], float)
    gains = (changes + abs(changes)) * (new / 2)
    gains = gains if isinstance(gains, np.ndarray) else gains.tolil()
    for j, flow in enumerate(system.flows):
        if flow.infection and flow.replace:  # an infected newcomer is a new case, whoever has left
            for c in set(flow.target).intersection(system.infected):
                gains[system.infected.index(c), j] = flow.target[c]
    return gains if isinstance(gains, np.ndarray) else gains.tocsr(), changes


def _any(matrix: Any, axis: int) -> Mask:
    """Say whether each column (axis 0) or row (axis 1) of a dense or sparse matrix has an entry that is not 0."""
    return np.asarray((matrix != 0).sum(axis=axis) > 0)


def _matrices(field: Field, state: Floats) -> tuple[Floats, Floats]:
    system = field.system
    rows = [system.index[c] for c in system.infected]
    gains, changes = gains_and_changes(system)
    slopes, undefined = slopes_without_infection(field, state)
    if (undefined := undefined & (_any(changes, 0) | _any(gains, 0))).any():
        raise UnsupportedError(
            f'{system.name} has no R0: the rate of flow "{system.flows[undefined.argmax()].name}" has no '
            "derivative at the disease-free state."
        )
    hidden = _any(changes @ slopes, 0) & ~infected_mask(system)
    if hidden.any():
        raise _unlisted(system, system.compartments[hidden.argmax()])
    round_off, slopes = 1e-12 * abs(slopes).max() if slopes.size else 0.0, slopes[:, rows]
    if (falling := _any(gains, 0) & _any(slopes < -round_off, 1)).any():
        raise UnsupportedError(
            f'{system.name} has no R0: the rate of flow "{system.flows[falling.argmax()].name}" is negative once '
            "someone is infected. Check the signs of its parameters."
        )
    return dense(gains @ slopes), dense((gains - changes) @ slopes)


def _radius(matrix: Floats) -> float:
    return float(abs(eigenvalues(matrix)).max(initial=0.0))


def generations(field: Field, state: Floats) -> NextGeneration:
    """Compute F, V and the spectral radius of F V^-1 at this state."""
    system = gross(field.system)
    new, moves = _matrices(field if system is field.system else Field(system), state)
    kept = np.flatnonzero(can_reach(moves.T != 0, np.asarray(new.any(axis=0))))
    (radius, offspring), types = _offspring(new, moves, kept), {}
    check_growth(field, state, new - moves, kept, radius)
    born = np.flatnonzero(offspring.any(axis=1))
    offspring = offspring[born][:, born]
    for i in range(len(born) if len(born) <= _MOST_TYPES else 0):
        rest = np.arange(len(born)) != i
        others, value = offspring[rest][:, rest], math.inf
        if _radius(others) < 1:
            returning = np.linalg.solve(np.eye(len(others)) - others, offspring[rest, i])
            value = offspring[i, i] + offspring[i, rest] @ returning
        types[system.infected[kept[born[i]]]] = float(value)
    return NextGeneration(dict(zip(system.compartments, state.tolist(), strict=True)), new, moves, kept, radius, types)


def _offspring(new: Floats, moves: Floats, kept: NDArray[np.intp]) -> tuple[float, Floats]:
    """Return the spectral radius of F V^-1 among those who transmit, and that matrix if the radius is finite."""
    leaving = moves[kept][:, kept]
    if not len(kept) or eigenvalues(leaving).real.min() <= 1e-14 * abs(leaving.diagonal()).max():
        return math.inf if len(kept) else 0.0, np.zeros((0, 0))
    offspring = new[kept][:, kept] @ np.linalg.inv(leaving)
    born = np.flatnonzero(offspring.any(axis=1))
    return _radius(offspring[born][:, born]), offspring


def next_generation(system: System) -> NextGeneration:
    """Take F and V at the disease-free state or, in a population that grows or shrinks for ever, at its shares."""
    followed, start, limit = _without_infection(system)
    field, rates = Field(system), Field(without_new_infections(followed))
    growing = limit.kind == "unsettled" and limit.state.min() >= 0 and limit.state.sum() > start.sum()
    if growing or (limit.kind != "cycle" and 0 <= limit.state.min() <= limit.state.max() < 1e-3 * start.sum()):
        origin = limit.state if growing or limit.kind == "unsettled" else start
        is_still = limit.kind == "equilibrium" and limit.state.any()
        if not is_still and (steady := steady_shares(rates.system, origin, bool(growing))) is not None:
            state = _checked_free(followed, steady[0] * start.sum())
            here, far = (generations(field, state * size) for size in (1, 1e6 if growing else 1e-6))
            if np.allclose([here.F, here.V], [far.F, far.V], rtol=1e-7, atol=0):
                return replace(here, growth_rate=steady[1])
            if growing:
                raise _no_state(system, "the population grows for ever, and what one case does changes with its size")
    return generations(field, _checked_equilibrium(followed, limit))


def r0(system: System) -> float:
    """Return the basic reproduction number of a system."""
    return next_generation(system).r0


def effective_number(system: System, state: Floats) -> float:
    """Return the cases that one case would cause if the population stayed in this state.

    Each flow is shared among the infected as it is when they are few, and scaled to its rate in this state.
    """
    system, rows = gross(system), [system.index[c] for c in system.infected]
    field, (gains, changes) = Field(system), gains_and_changes(system)
    slopes = dense(slopes_without_infection(field, np.where(infected_mask(system), 0.0, state))[0])[:, rows]
    linear = slopes @ state[rows]
    slopes *= np.divide(field.rates(state), linear, out=np.ones(len(linear)), where=linear > 0)[:, None]
    new, moves = gains @ slopes, (gains - changes) @ slopes
    return _offspring(new, moves, np.flatnonzero(can_reach(moves.T != 0, np.asarray(new.any(axis=0)))))[0]
