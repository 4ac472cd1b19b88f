import json
import subprocess
import sys
from pathlib import Path

import pytest

from kurtz.model import load
from kurtz.ode import analyze, integrate

REFERENCE = json.loads((Path(__file__).parents[1] / "reference" / "deterministic.json").read_text())


def close(value):
    return pytest.approx(value, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize(("name", "scenario"), [(n, s) for n, scenarios in REFERENCE.items() for s in scenarios])
def test_catalog_meets_the_reference(name, scenario):
    expected, model = REFERENCE[name][scenario], load(name, scenario=scenario)
    assert dict(model.initial) == close(expected["initial"])
    values = integrate(model.system, [expected["t"]]).values[0]
    assert dict(zip(model.system.variables, values, strict=True)) == close(expected["at_t"])
    analysis = analyze(model)
    assert analysis.r0 == close(expected["r0"])
    kinds = [("disease-free", False), ("endemic", True)] if scenario == "endemic" else [("disease-free", True)]
    assert [(e.kind, e.stable) for e in analysis.equilibria] == kinds
    assert analysis.equilibria[-1].state == close(expected["stable_equilibrium"])
    assert analysis.equilibria[-1].reached
    assert not analysis.notices


def test_import_is_light():
    code = "import sys, kurtz.ode; sys.exit(bool({'sympy', 'pandas', 'numba', 'matplotlib'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
