"""Each part of Mesa that `kurtz.abm.mesa_agents.base` patches is still where the patch expects it."""

import gc
import subprocess
import sys
import weakref

from kurtz.abm.mesa_agents.base import MesaAgent, MesaModel, mesa

MEND = "Mesa has changed. Update abm/mesa_agents/base.py"


def test_agents_are_numbered_from_one_in_each_model():
    models = MesaModel(1), MesaModel(1)
    ids = [MesaAgent(model).unique_id for _ in range(2) for model in models]
    assert ids == [1, 1, 2, 2], f"{MEND}: records need unique_id to count from 1 in each model."


def test_ids_come_from_the_patch_wherever_mesa_has_a_table_of_them():
    model = MesaModel(1)
    MesaAgent(model)
    patched = next(model._unique_ids) == 2
    assert patched == hasattr(mesa.Agent, "_ids"), f"{MEND}: Agent._ids is no longer read as _ids[model]."


def test_a_finished_model_is_freed():
    model = MesaModel(1)
    MesaAgent(model)
    reference = weakref.ref(model)
    del model
    gc.collect()
    assert reference() is None, f"{MEND}: something other than Agent._ids keeps models alive."


def test_importing_mesa_leaves_the_start_method_alone():
    code = "import multiprocessing as m, kurtz.abm.mesa_agents.base; print(m.get_start_method(allow_none=True))"
    found = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.strip()
    assert found == "None", f"{MEND}: importing Mesa set the start method of multiprocessing."
