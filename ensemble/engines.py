"""The engines by name. Each is imported only when asked for, since Numba and Mesa are slow to load."""

from importlib import import_module

from ..kernel.job import Engine
from ..model import Model
from ..model.errors import SettingsError, UnsupportedError, suggestion
from ..model.parts import Sharing
from ..model.structure.net_flows import one_way
from ..model.structure.scaling import require_jumps
from ..model.system import System

_ENGINES = {
    "ode": ("..ode", "OdeEngine"),
    "gillespie": ("..gillespie", "GillespieEngine"),
    "tau": ("..gillespie", "TauEngine"),
    "agents": ("..abm.compiled", "AgentsEngine"),
    "mesa": ("..abm.mesa_agents.engine", "MesaEngine"),
}
ENGINE_NAMES = tuple(_ENGINES)
EngineSource = str | Engine | type


def get_engine(engine: EngineSource) -> Engine:
    """Return the engine of this name, or the engine that runs this subclass of `Community`."""
    if isinstance(engine, type):
        from ..abm.mesa_agents.engine import MesaEngine

        return MesaEngine(engine)
    if isinstance(engine, Engine):
        return engine
    if not isinstance(engine, str):
        raise SettingsError(f"engine: {engine!r} is neither a name nor an Engine. {suggestion('', _ENGINES)}")
    if engine not in _ENGINES:
        raise SettingsError(f'engine: there is none called "{engine}". {suggestion(engine, _ENGINES)}')
    module, kind = _ENGINES[engine]
    chosen: Engine = getattr(import_module(module, __package__), kind)()
    chosen.name = engine
    return chosen


def keeps_mean_field(engine: str, system: System) -> bool:
    """Say whether flows happen at the model's rates in the engine of this name. Agents may have rates of their own."""
    acted_out = system.relaxed_assumptions or any(isinstance(flow.law, Sharing) for flow in system.flows)
    return engine in ("ode", "gillespie", "tau") or (engine in ("agents", "mesa") and not acted_out)


def refusals(model: Model) -> dict[str, str]:
    """Return the reason of each engine that cannot run the model, whatever the settings."""
    from ..abm.rules import rules_of

    system = one_way(model)[0].system
    for engines, check in (("every engine but ode", require_jumps), ("agents and mesa", rules_of)):
        try:
            check(system)
        except UnsupportedError as error:
            return {engines: str(error)}
    return {}
