"""Changes to the plain data of a definition. The data is a copy, and is checked afterwards like any other model."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .errors import SettingsError, suggestion
from .flow import Flow
from .strata.editing import set_value
from .strata.layout import Strata, split_name
from .validation.language import SECTIONS, Data

Values = Mapping[str, Any]  # numbers and expressions, and with strata also lists and tables of them
_DEEPEST = 12  # no definition has more levels, and a list that holds itself must end somewhere


def without_numpy(value: Any, depth: int = 0) -> Any:
    """Return the data with Python's own numbers and lists in place of NumPy's numbers and arrays."""
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist() if value.dtype.kind in "biufU" else value
    if depth < _DEEPEST:
        if isinstance(value, Flow):
            return Flow(**without_numpy(vars(value), depth))
        if type(value) is dict:
            return {key: without_numpy(item, depth + 1) for key, item in value.items()}
        if type(value) in (list, tuple):
            return type(value)(without_numpy(item, depth + 1) for item in value)
    return value


def family_of(strata: Strata, word: str) -> str:
    """Return a name without any index."""
    return split_name(word)[0] if strata and isinstance(word, str) else word


def _scenario(data: Data) -> Data:
    return data["scenarios"][data["scenario"]] if data.get("scenario") else {}


def write_value(data: Data, strata: Strata, section: str, word: str, value: Any) -> None:
    """Put a value into the definition: into the scenario in force, if that sets the name."""
    scenario = _scenario(data).get(section, {})
    is_set = family_of(strata, word) in (family_of(strata, other) for other in scenario)
    table = scenario if is_set else data.setdefault(section, {})
    if strata:
        set_value(table, word, without_numpy(value), strata)
    else:
        table[word] = value


def replaced(data: Data, strata: Strata, parameters: Values | None, initial: Values | None, changes: Data) -> Data:
    """Return the definition with the changes that `Model.replace` describes."""
    declared = {section: dict.fromkeys(family_of(strata, w) for w in data.get(section, ())) for section in SECTIONS}
    tables = (changes.pop("compartments", None) or initial, parameters, changes.pop("derived", None))
    for section, table in zip(SECTIONS, tables, strict=True):
        if table is not None and not hasattr(table, "items"):
            raise SettingsError(f"{section}: {table!r} is not a dict of names and values.")
        for word, value in () if table is None else table.items():
            if (family := family_of(strata, word)) not in declared[section] and section != "derived":
                home = next((s for s in SECTIONS if family in declared[s]), None)
                mend = f"It is in [{home}]." if home else suggestion(str(word), declared[section])
                raise SettingsError(f'{data["name"]} has no {section[:-1]} "{word}". {mend}')
            write_value(data, strata, section, word, value)
    for key in ("agents", "labels"):
        if isinstance(changes.get(key), Mapping):
            changes[key] = data.get(key, {}) | dict(changes[key])
    if "t_end" in changes and "t_end" in _scenario(data):
        _scenario(data)["t_end"] = changes.pop("t_end")
    return data | changes


def written_flow(data: Data, title: str, place: str) -> Data:
    """Return the keys of a flow that the definition must have."""
    flows = data.get("flows", {})
    if title not in tuple(flows):
        raise SettingsError(f'{place}: {data["name"]} has no flow "{title}". {suggestion(str(title), flows)}')
    return flows[title]  # type: ignore[no-any-return]


def changed_flows(data: Data, strata: Strata, title: str, flow: Flow | Values | None, keys: Values) -> Data:
    """Return the flows, with one added or changed as `Model.with_flow` describes."""
    flows: Data = data.get("flows", {})
    if not isinstance(title, str):
        raise SettingsError(f'with_flow: {title!r} is not a name. Write with_flow("death", from_="I", rate="mu * I").')
    family, stratum = strata.locate(title, flow=True)
    if stratum and title not in flows:
        raise SettingsError(
            f'with_flow: "{title}" is one stratum of a flow. Change "{family}", or a parameter that differs by stratum.'
        )
    whole = flows.get(title, {}) if flow is None else vars(flow) if isinstance(flow, Flow) else flow
    if not isinstance(whole, Mapping):
        raise SettingsError(f"with_flow: {flow!r} is not a Flow or a dict. Give keys by name, such as rate=...")
    return flows | {title: {"from" if key == "from_" else key: v for key, v in (*whole.items(), *keys.items())}}


def relaxed_flows(data: Data, wait: Values | None, group_size: str | None) -> Data:
    """Return the flows, with a `wait` for each named flow and a `group_size` for the sharing flows."""
    flows: Data = data.get("flows", {})
    for title, law in (wait or {}).items():
        written_flow(data, title, "wait")["wait"] = law
    sharing = [flow["sharing"] for flow in flows.values() if "sharing" in flow]
    if group_size is not None and not sharing:
        raise SettingsError(f"group_size: {data['name']} has no sharing flow for it to change.")
    for words in sharing if group_size is not None else ():
        words["group_size"] = group_size
    return flows
