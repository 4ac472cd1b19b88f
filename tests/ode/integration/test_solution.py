import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from kurtz.kernel.job import Job
from kurtz.model import load
from kurtz.model.errors import KurtzWarning, SettingsError, SimulationError
from kurtz.ode import Field, OdeEngine, integrate
from kurtz.ode.integration.solver import Solver

pytestmark = pytest.mark.filterwarnings("error")


def test_logistic_growth_from_a_calendar_year(build):
    model = build({"S": 999, "I": 1}, "S > I: S * I / 1000", t_start=1990, t_end=2020)
    elapsed = np.array([0, 1e-4, 5, 6, 30])
    values = integrate(model.system, 1990 + elapsed).values
    assert values[:, 1] == pytest.approx(1000 / (1 + 999 * np.exp(-elapsed)), rel=1e-8)
    assert integrate(model.system, [1995]).values[0] == pytest.approx(values[2], rel=1e-8)
    assert integrate(model.system, [1990]).values.tolist() == [[999, 1]]


def test_stiff_chain(build):
    model = build({"A": 100, "B": 0, "C": 0}, "A > B: 1e6 * A", "B > A: 2e6 * B", "B > C: 0.1 * B")
    matrix = np.array([[-1e6, 2e6, 0], [1e6, -2e6 - 0.1, 0], [0, 0.1, 0]])
    times = [1e-7, 1, 50]
    exact = np.array([expm(matrix * t) @ [100, 0, 0] for t in times])
    assert integrate(model.system, times).values == pytest.approx(exact, rel=1e-7, abs=1e-9)


@pytest.mark.parametrize("start", [{"E": 0, "I": 1}, {"E": 1, "I": 0}])
def test_deep_trough_recovers_on_time(build, start):
    model = build({"S": 0, **start}, "> S: 1", "> E: 0.01 * S * I", "E > I: 5 * E", "I >: 2 * I")
    times = np.linspace(0, 390, 14)

    def logs(t, y):
        return [0.01 * t * np.exp(y[1] - y[0]) - 5, 5 * np.exp(y[0] - y[1]) - 2]

    early = solve_ivp(
        lambda t, y: [0.01 * t * y[1] - 5 * y[0], 5 * y[0] - 2 * y[1]],
        (0, 1),
        list(start.values()),
        "DOP853",
        rtol=1e-13,
        atol=1e-16,
    )
    exact = np.exp(solve_ivp(logs, (1, 390), np.log(early.y[:, -1]), "LSODA", times[1:], rtol=1e-13, atol=1e-13).y[1])
    assert exact.min() < 1e-50 and exact[-1] > 1e30 * exact.min()
    assert integrate(model.system, times).values[1:, 2] == pytest.approx(exact, rel=1e-7, abs=0)


def test_trough_beyond_floats_is_reported(build):
    model = build({"S": 0, "I": 1}, "> S: 1", "> I: S * I", "I >: 50 * I")
    with pytest.warns(KurtzWarning, match="too low to follow"):
        assert integrate(model.system, [50, 55]).values.min() >= 0


def test_no_epidemic_from_round_off(sir):
    model = sir(I=0, R=500, beta=1e4, more=["R > S: 1000 * R", "S > R: 300 * S"])
    assert not integrate(model.system, np.linspace(0, 1000, 11)).values[:, 1].any()


def test_flows_add_up():
    system = load("fsw").system
    solution = integrate(system, np.linspace(0, 3000, 7), flows=True)
    assert solution.values - system.initial == pytest.approx(solution.flows @ system.stoichiometry.T, abs=1e-8)
    assert (np.diff(solution.flows, axis=0) > 0).all()


def test_zero_over_zero_from_an_empty_source(build):
    model = build({"S": 0, "I": 0, "X": 0}, "S > I: S * I / (2 * S + I)", "> X: 1")
    assert integrate(model.system, [3]).values[0] == pytest.approx([0, 0, 3])


def test_emptying_in_finite_time(build):
    model = build({"X": 4}, "X >: sqrt(X)")
    assert integrate(model.system, [2, 10]).values[:, 0] == pytest.approx([1, 0], abs=1e-8)


def test_rate_that_tends_to_zero_is_not_negative(build):
    model = build({"X": 1}, "> X: X * (1 - X / 1000)")
    assert integrate(model.system, [1e4]).values[0, 0] == pytest.approx(1000, rel=1e-9)


@pytest.mark.parametrize(
    ("rate", "message"),
    [("0 - X", "is -1 at t = 0"), ("5 - Y", "is -.* at t = [56]"), ("1 / Y", "is inf"), ("sqrt(2 - Y)", "is nan")],
)
def test_bad_rates(build, rate, message):
    model = build({"X": 1, "Y": 0}, "> Y: 1", f"> X: {rate}")
    with pytest.raises(SimulationError, match=f'flow "f1": the rate {message}'):
        integrate(model.system, [6])


def test_constant_outflow_warns(build):
    model = build({"X": 3}, "X >: 5", "X >: X")
    with pytest.warns(KurtzWarning, match='"X" goes negative'):
        solution = integrate(model.system, [0.1, 2])
    assert solution.values[:, 0] == pytest.approx(8 * np.exp([-0.1, -2]) - 5, rel=1e-8)
    assert len(solution.notices) == 1


@pytest.mark.parametrize("rate", ["X^2", "10 * X"])
def test_blow_up(build, rate):
    with pytest.raises(SimulationError, match='"X" blows up'):
        integrate(build({"X": 1}, f"> X: {rate}").system, [100])


def test_radau_takes_over(build, monkeypatch):
    steps = Solver.steps
    monkeypatch.setattr("scipy.integrate.odeint", lambda *a, **k: (None, {"message": "Repeated convergence failures"}))
    monkeypatch.setattr(Solver, "steps", lambda *a: steps(*a) if "Radau" in a else iter(()))
    values = integrate(build({"X": 5}, "X >: X").system, [0.5, 1]).values
    assert values[:, 0] == pytest.approx(5 * np.exp([-0.5, -1]), rel=1e-8)


def test_refusals(sir):
    with pytest.raises(SettingsError, match="increasing"):
        integrate(sir().system, [2, 1])
    with pytest.raises(SettingsError, match="start"):
        integrate(sir().system, [1], start=[1, -1, 0])


def test_engine_scales_the_solution(build):
    model = build({"X": 2}, "X >: X^2")
    batch = OdeEngine().run(Job(model, np.array([2e9]), np.array([0.0, 1.0]), 1e9, 0, flows=True), 0, 1)
    assert batch.values[0, :, 0] == pytest.approx([2e9, 2e9 / 3], rel=1e-8)
    assert batch.flows[0, :, 0] == pytest.approx([0, 4e9 / 3], rel=1e-8)


@pytest.mark.parametrize("name", ["idu", "fsw", "contact"])
def test_jacobian_at_other_values(name):
    system = load(name).system
    field, x = (
        Field(system).at({word: 0.9 * value for word, value in zip(system.parameters, system.values, strict=True)}),
        np.array(system.initial) + 5,
    )
    differences = [(field.rhs(x + h) - field.rhs(x - h)) / 2e-3 for h in 1e-3 * np.eye(len(x))]
    assert field.jacobian(x) == pytest.approx(np.transpose(differences), abs=1e-8)
    assert field.rhs(x) != pytest.approx(Field(system).rhs(x))
