"""The `agents` engine."""

import math
from dataclasses import replace

import numpy as np

from ...kernel import exit_status, run_errors
from ...kernel.codegen.program import STATE
from ...kernel.job import Batch, Job, Loop, code_seconds, operations
from ...kernel.random.streams import starting_states
from ...kernel.records import COLUMNS
from ...model import limits
from ...model.parts import Sharing
from ..contact_structure import contact_structure_of
from ..engine import IndividualEngine, check_population
from ..rules import evaluated, rules_of
from ..schedule import bad_rule_rate
from . import state
from .loop import EVENT_COUNT, RECORDS_END, Settings, run_replicates
from .tables import make_mixing, make_relaxed, make_state, make_timeline


class AgentsEngine(IndividualEngine):
    """The engine that keeps people in arrays and runs them in a compiled loop."""

    name = "agents"
    compiled = True
    events_per_second = 1e7
    most_people = limits.AGENTS

    def event_cost(self, job: Job) -> float:
        """Estimate the relative cost of an event. The factors are fitted to `benchmarks/estimates.py`."""
        system = job.model.system
        factors = [
            (1.8, not system.autonomous),
            (1.9, system.individuals.activity_cv > 0),  # people are drawn by rejection, from bins of activity
            (1.25, bool(system.individuals.stay) or any(flow.wait for flow in system.flows)),
            (1.35, any(isinstance(flow.law, Sharing) for flow in system.flows)),
            (0.7, system.individuals.partner_dissolution < math.inf),  # a change of partners is quick
        ]
        plain = 0.75 + 0.02 * len(system.flows) + 0.0018 * operations(system)
        return plain * math.prod(factor for factor, applies in factors if applies)

    def loop(self, job: Job) -> Loop:
        return Loop(run_replicates.__module__, 8.0, code_seconds(job.model.system))

    def prepare(self, job: Job) -> None:
        asked = job.model.system.individuals
        small = job if asked.network or asked.groups else replace(job, initial=np.minimum(job.initial, 1))
        self.run(replace(small, times=np.array([job.model.t_start - 1])), 0, 0)

    def run(self, job: Job, first: int, count: int) -> Batch:
        system, start = job.model.system, job.initial.tolist()
        rules, structure, size = rules_of(system), contact_structure_of(system, start), len(system.variables)
        line, mixing = make_timeline(job), make_mixing(system, rules)
        settings = Settings(
            times=np.array(job.times, float),
            variables=size,
            time_dependent=not system.autonomous,
            max_events=float(job.max_events),
            stop=job.stop,
            cumulative_rates=np.zeros(len(rules) + len(structure.position_lists)),
            wanted_counts=np.zeros(len(system.compartments)),
        )
        seeds, totals = starting_states(job.seed, first, count), np.zeros((count, RECORDS_END + 1))
        out = np.empty((count, len(job.times), size + job.flows * len(system.flows)))
        capacity, room = min(int(1.25 * sum(start[: len(system.compartments)])) + 256, self.most_people), 2**14
        done, logs = 0, []
        while True:  # a replicate that runs out of room is run again, to the same path
            sim = make_state(job, rules, structure, line, capacity, room)
            relaxed = make_relaxed(system, rules, structure, capacity)
            ended, more = run_replicates(sim, relaxed, mixing, line, settings, seeds[done:], out[done:], totals[done:])
            rows = np.diff(totals[done : done + more, RECORDS_END], prepend=0).astype(int)
            logs.append(sim.log[: rows.sum()].copy())
            logs[-1][:, 0] = np.repeat(first + done + np.arange(more), rows)
            done += more
            t, now = float(line.environment[0]), line.environment[STATE : STATE + size]
            if ended == state.NO_ROOM:
                check_population(system, capacity + 1, self.most_people, t)
                capacity = min(2 * capacity, self.most_people)
            elif ended == state.LOG_FULL:
                if 8 * COLUMNS * ((room := 2 * room) + sum(map(len, logs))) > limits.RESULT_BYTES:
                    raise run_errors.too_many_records(system)
            else:
                break
        if ended == state.BAD_TERM:
            for rule in rules:
                evaluated(system, rule, now.tolist(), job.scale, t)
        if ended in (exit_status.BAD_RATE, state.BAD_TERM):
            raise bad_rule_rate(system, t, now.tolist(), job.scale)
        exit_status.check(ended, job, t, now)
        flows = out[:, :, size:] if job.flows else None
        return Batch(out[:, :, :size], flows, totals[:, EVENT_COUNT], np.concatenate(logs) if job.records else None)
