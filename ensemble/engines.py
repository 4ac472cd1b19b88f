"""The engines by name. Each is imported only when asked for, since Numba and Mesa are slow to load."""

from importlib import import_module

from ..kernel.job import Engine
from ..model.errors import SettingsError, suggestion

_ENGINES = {
    "ode": ("..ode", "OdeEngine"),
    "gillespie": ("..gillespie", "GillespieEngine"),
    "agents": ("..abm.mesa_engine", "MesaEngine"),
    "mesa": ("..abm.mesa_engine", "MesaEngine"),
}
ENGINE_NAMES = tuple(_ENGINES)


def get_engine(engine: str | Engine) -> Engine:
    """The engine of this name. An `Engine` of your own is given back as it is."""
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
