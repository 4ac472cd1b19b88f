"""Each simulator on one core, through its public API. Making one compiles it; running it gives the last counts."""

import timeit
from collections.abc import Callable

import numpy as np
from workloads import Reaction, Work

import kurtz

TIMES = 101
Run = Callable[[int], np.ndarray]  # from a seed to (replicates, compartments)


def with_kurtz(work: Work, jobs: int = 1) -> Run:
    def run(seed: int, times: np.ndarray | None = None) -> np.ndarray:
        grid = np.linspace(0, work.end, TIMES) if times is None else times
        runs = kurtz.simulate(work.model, "gillespie", grid, work.replicates, work.scale, seed, jobs)
        return runs.values[:, -1, : len(work.start)]

    run(0, np.zeros(1))
    return run


def with_rebop(work: Work) -> Run:
    import rebop

    system, start = rebop.Gillespie(), work.start
    for reaction in work.reactions:
        system.add_reaction(*reaction)

    def seconds(sparse: bool) -> float:
        return min(timeit.repeat(lambda: system.run(start, work.end / 10, 1, rng=0, sparse=sparse), number=1, repeat=5))

    sparse = min((False, True), key=seconds)

    def run(seed: int) -> np.ndarray:
        rng = np.random.default_rng(seed)
        results = (
            system.run(start, work.end, TIMES - 1, rng=rng, sparse=sparse).variables for _ in range(work.replicates)
        )
        return np.array([[result[name].data[-1] for name in start] for result in results])

    return run


def with_rebop_restarted(work: Work, at: float, later: list[Reaction]) -> Run:
    """rebop has no events, so it stops at the time of one, and goes on with other reactions."""
    import rebop

    before, after = rebop.Gillespie(), rebop.Gillespie()
    for system, reactions in ((before, work.reactions), (after, later)):
        for reaction in reactions:
            system.add_reaction(*reaction)

    def run(seed: int) -> np.ndarray:
        rng, last = np.random.default_rng(seed), []
        for _ in range(work.replicates):
            state = work.start
            for system, span in ((before, at), (after, work.end - at)):
                result = system.run(state, span, TIMES // 2, rng=rng).variables
                state = {name: int(result[name].data[-1]) for name in state}
            last.append(list(state.values()))
        return np.array(last)

    return run


def with_gillespy2(work: Work) -> Run:
    import gillespy2

    model = gillespy2.Model()
    model.add_species([gillespy2.Species(name, count, mode="discrete") for name, count in work.start.items()])
    for j, (rate, taken, given) in enumerate(work.reactions):
        model.add_parameter(gillespy2.Parameter(f"k{j}", rate))
        reactants, products = ({name: names.count(name) for name in names} for names in (taken, given))
        model.add_reaction(gillespy2.Reaction(f"r{j}", reactants, products, rate=f"k{j}"))
    model.timespan(np.linspace(0, work.end, TIMES))
    solver = gillespy2.SSACSolver(model=model)

    def run(seed: int) -> np.ndarray:
        results = solver.run(number_of_trajectories=work.replicates, seed=seed + 1)
        return np.array([[result[name][-1] for name in work.start] for result in results])

    return run


def with_roadrunner(work: Work) -> Run:
    import roadrunner

    from kurtz.model.formats.sbml.export import write_sbml

    flows = {
        f"r{j}": {"from": taken[0], "to": given[0], "rate": " * ".join([repr(rate), *taken])}
        for j, (rate, taken, given) in enumerate(work.reactions)
    }
    runner = roadrunner.RoadRunner(write_sbml(kurtz.Model(t_end=work.end, compartments=work.start, flows=flows)))
    runner.setIntegrator("gillespie")
    runner.integrator.variable_step_size = False
    runner.timeCourseSelections = list(work.start)

    def run(seed: int) -> np.ndarray:
        runner.integrator.seed, last = seed + 1, []
        for _ in range(work.replicates):
            runner.reset()
            last.append(np.array(runner.simulate(0, work.end, TIMES)[-1]))
        return np.array(last)

    return run


PEERS = {"kurtz": with_kurtz, "rebop": with_rebop, "GillesPy2": with_gillespy2, "libRoadRunner": with_roadrunner}
