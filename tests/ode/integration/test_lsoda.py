import ast
import threading
from pathlib import Path

import numpy as np
import pytest

from kurtz.ode.integration import lsoda

ROOT = Path(__file__).parents[3]
FOLDERS = ("app", "report", "experiments", "comparison", "inference", "ensemble", "ode", "gillespie", "abm", "model")


def ways_in(source):
    """Names of LSODA, SciPy's integrators as a whole, and calls of solve_ivp that do not name another method."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("scipy"):
            yield from (a.name for a in node.names if a.name in ("LSODA", "odeint", "ode", "integrate"))
        elif isinstance(node, ast.Import):
            yield from (a.name for a in node.names if a.name.startswith("scipy.integrate"))
        elif isinstance(node, ast.Attribute) and node.attr in ("LSODA", "odeint"):
            yield node.attr
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith("solve_ivp"):
            for method in [*node.args[3:4], *(k.value for k in node.keywords if k.arg == "method")]:
                if getattr(method, "value", None) not in ("RK23", "RK45", "DOP853", "Radau", "BDF"):
                    yield "solve_ivp"


def test_no_other_file_calls_lsoda():
    files = [path for folder in FOLDERS for path in (ROOT / folder).rglob("*.py")]
    assert [path for path in files if any(ways_in(path.read_text(encoding="utf-8")))] == [
        ROOT / "ode" / "integration" / "lsoda.py"
    ]
    assert any(ways_in("solve_ivp(f, span, y, 'LSODA')"))


def test_another_thread_waits_until_the_last_step():
    found = []
    other = threading.Thread(target=lambda: found.append(lsoda.solve_at(lambda t, y: y, np.ones(1), [0, 1])))
    with lsoda.stepping(lambda t, y: -y, 0, [1.0], 1, rtol=1e-9, atol=1e-12) as solver:
        solver.step()
        other.start()
        other.join(0.1)
        while solver.status == "running":
            solver.step()
        assert not found
    other.join()
    assert (solver.y[0], found[0][-1, 0]) == pytest.approx((1 / np.e, np.e))
