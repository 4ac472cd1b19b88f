"""What is lost when a parameter or a starting count that a formula defines is given values of its own.

With beta = "1.0 * (1 - 0.9 * condoms)", a fitted or drawn beta may be the value before condoms or the value with them.
kurtz takes it as the whole value, in place of the formula. That is refused where something would have acted through
the formula during the runs, and is otherwise shown in a notice.
"""

from collections.abc import Collection, Iterable, Mapping
from functools import lru_cache
from typing import Any

from ...model import Model
from ...model.errors import SettingsError
from ...model.expressions.expression import TIME, Expr, names_in, walk
from ...model.expressions.parser import parse
from ...model.strata.layout import split_name
from ...model.validation.initial_values import INITIAL
from ...model.validation.language import SECTIONS
from .left_behind import left_behind_notices

_MOST_NOTICES = 3  # a family of strata may have hundreds of formulas


class Formulas:
    """The definitions of a model's names as they are written, with strata in full and the scenario applied."""

    def __init__(self, model: Model) -> None:
        data = model.in_force()
        self.definitions: dict[str, Any] = {name: text for key in SECTIONS for name, text in data[key].items()}
        self.rates = [flow["rate"] for flow in data["flows"].values() if "rate" in flow]
        self.tables: Mapping[str, Any] = data["tables"]

    def is_formula(self, name: str) -> bool:
        """Say whether a name is defined in terms of other names or of time."""
        return any(node.op == "name" or node is TIME for node in walk(_parsed([self.definitions.get(name)])))

    def read_by(self, texts: Iterable[Any], replaced: Collection[str] = ()) -> set[str]:
        """Return the names that expressions read, directly or through the definition of any name not `replaced`."""
        read: set[str] = set()
        new = names_in(*_parsed(texts))
        while new:
            read |= new
            sources = [self.definitions.get(name) for name in new if name not in replaced]
            sources += [value for name in new & self.tables.keys() for value in self.tables[name].get("values", ())]
            new = names_in(*_parsed(sources)) - read
        return read

    def sources(self, name: str) -> set[str]:
        """Return the names on which the definition of a name depends."""
        return self.read_by([self.definitions.get(name)])

    def quote(self, name: str) -> str:
        return f'{name} = "{self.definitions[name]}"'


formulas_of = lru_cache(maxsize=16)(Formulas)


def _parsed(texts: Iterable[Any]) -> list[Expr]:
    return [parse(text, (INITIAL,)) for text in texts if isinstance(text, str)]


def _defined_by_formulas(model: Model, names: Iterable[str]) -> list[str]:
    system = model.system
    candidates = [name for name in names if name not in system.parameters]
    return [name for name in candidates if formulas_of(model).is_formula(name)]


def _mend(model: Model, name: str) -> str:
    factor = f"{split_name(name)[0]}0"
    while factor in model.names:
        factor += "0"
    formula = formulas_of(model).definitions[name]
    rewritten = f'{name} = "{factor} * ({formula})"'
    return f"To keep the formula, add a parameter {factor} = 1, write {rewritten}, and vary {factor}."


def _refusal(model: Model, name: str, place: str, influence: str) -> SettingsError:
    return SettingsError(
        f"{place}: {formulas_of(model).quote(name)} is a formula, and {influence}. A new value of {name} could be a "
        "level on which that still acts, or a constant in place of the whole formula. These give different results. "
        f"{_mend(model, name)} For a constant, write {name} as a number."
    )


def require_constant_formulas(model: Model, names: Iterable[str], place: str) -> None:
    """Refuse to replace a formula whose value changes during a run."""
    system = model.system
    for name in _defined_by_formulas(model, names):
        if name in system.variables:  # its formula gives only its value at the start
            continue
        meaning = model.expression(name, place)
        switches = sorted(names_in(meaning).intersection(system.switches))
        if switches:
            raise _refusal(model, name, place, f"an event changes it by setting {switches[0]}")
        if TIME in walk([meaning]):
            tables = sorted(formulas_of(model).sources(name).intersection(formulas_of(model).tables))
            influence = f'it follows the table "{tables[0]}"' if tables else "it changes with the time t"
            raise _refusal(model, name, place, influence)


def replaced_formulas(model: Model, names: Collection[str], place: str) -> list[str]:
    """Check that these names can be given values of their own, and return `replacement_notices`."""
    require_constant_formulas(model, names, place)
    return replacement_notices(model, names)


def replacement_notices(model: Model, names: Collection[str]) -> list[str]:
    """Return a notice for each formula that values of these names replace, and for what does not follow them."""
    replaced = _defined_by_formulas(model, names)
    notices = [_notice(model, name, names) for name in replaced[:_MOST_NOTICES]]
    if len(replaced) > _MOST_NOTICES:
        notices.append(f"The formulas of {len(replaced) - _MOST_NOTICES} more names are replaced in the same way.")
    followers = [switch for switch in model.system.switches if not formulas_of(model).sources(switch).isdisjoint(names)]
    return notices + left_behind_notices(model, names, followers)


def _notice(model: Model, name: str, varied: Collection[str]) -> str:
    formulas = formulas_of(model)
    sources = formulas.sources(name)
    others = [other for other in varied if other in sources]
    text = f"The values of {name} replace its formula, {formulas.quote(name)}"
    if others:
        return f"{text}, so {name} does not follow the values of {', '.join(others)}. {_mend(model, name)}"
    return f"{text}. {_mend(model, name)}"


def require_same_formulas(base: Model, arm: Model, title: str, names: Iterable[str]) -> None:
    """Refuse to draw a name whose formula is how an arm of a contrast differs from the baseline."""
    drawn = _defined_by_formulas(arm, names)
    require_constant_formulas(arm, drawn, f"uncertain, in {title}")
    for name in drawn:
        before = formulas_of(base)
        after = formulas_of(arm)
        for source in sorted(after.sources(name)):
            same_table = before.tables.get(source) == after.tables.get(source)
            if before.definitions.get(source) != after.definitions.get(source) or not same_table:
                raise _refusal(arm, name, "uncertain", f"{title} acts through it by changing {source}")


def scenario_notices(model: Model, names: Iterable[str]) -> list[str]:
    """Name the scenarios that act through the formula of an estimated name, and so cannot act in the fitted model."""
    notices = []
    for name in _defined_by_formulas(model, names):
        sources = {split_name(source)[0] for source in formulas_of(model).sources(name)}
        titles = [
            f'"{title}"'
            for title, scenario in model.scenarios.items()
            if title != model.scenario and not sources.isdisjoint(_families_changed(scenario))
        ]
        if titles:
            notices.append(
                f"In the fitted model {name} is a number, so these scenarios no longer act on it: {', '.join(titles)}. "
                f"{_mend(model, name)}"
            )
    return notices[:_MOST_NOTICES]


def overridden_scenario_notices(model: Model, names: Iterable[str]) -> list[str]:
    """Point out draws that take the place of what the scenario in force sets."""
    if model.scenario is None:
        return []
    scenario = model.scenarios[model.scenario]
    changed = {split_name(name)[0] for section in SECTIONS for name in scenario.get(section, {})}
    overridden = [name for name in names if split_name(name)[0] in changed]
    if not overridden:
        return []
    return [
        f'The scenario "{model.scenario}" sets {", ".join(overridden)}, but the draws take the place of its values. To '
        "let both act, make the scenario set a factor that multiplies the uncertain name, or use `contrast`."
    ]


def _families_changed(scenario: Mapping[str, Any]) -> set[str]:
    tables = [scenario.get(section, {}) for section in SECTIONS]
    tables += [event["set"] for event in scenario.get("events", ())]
    return {split_name(name)[0] for table in tables for name in table}
