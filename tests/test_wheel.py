import os
import subprocess
import sys
from pathlib import Path


def test_the_built_package_runs_beside_a_users_own_ode_py(tmp_path):
    (tmp_path / "ode.py").write_text("raise SystemExit('the wrong ode')")
    (tmp_path / "build.cfg").write_text(f"[build]\nbuild_base = {tmp_path / 'build'}\n")
    site = tmp_path / "site"
    environment = os.environ | {"DIST_EXTRA_CONFIG": str(tmp_path / "build.cfg"), "PYTHONPATH": str(site)}
    install = ["-m", "pip", "install", "-q", "--no-deps", "--no-build-isolation", "--target", site]
    subprocess.run([sys.executable, *install, Path(__file__).parent.parent], env=environment, check=True)
    script = "import kurtz.ode; print(kurtz.ode.__file__, kurtz.compare('idu', seed=1).verdict)"
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.stdout.split() == [str(site / "kurtz" / "ode" / "__init__.py"), "agrees"], done.stderr
