"""From a definition, as the schema gives it, to a `System`."""

import copy
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from ..errors import ModelError
from ..expressions.evaluate import scalar_function
from ..expressions.expression import TIME, ZERO, Expr, name, names_in, substitute, walk
from ..meaning.interpretation import Listed, interpreted, may_read_otherwise
from ..mechanisms import as_shares, mean_field
from ..parts import BUILT_IN, SUMMARIES, Intervention
from ..reading import Reading
from ..strata.bare_totals import bare_total_readings
from ..strata.expansion import Expansion, expand
from ..strata.layout import Strata, split_name
from ..strata.repeated_flows import repeated_flow_readings
from ..system import System
from ..tables.dates import Calendar
from .agent_settings import lower_individuals
from .equation_lowering import EquationFlows, lower_equations
from .error_list import AlreadyReportedError, ErrorList
from .flow_lowering import check_chances, lower_flow
from .initial_values import INITIAL
from .language import SECTIONS, Data, Language
from .scope import Names
from .validators import INVALID, sound


@dataclass(frozen=True)
class Lowered:
    """A checked model: its system, its parameter values and the meanings of its names."""

    system: System
    parameters: Mapping[str, float]  # all of them, at t_start
    language: Language
    people: Listed  # as the model gives them, with any strata written out
    infected: Listed
    expansion: Expansion | None = None  # of a model with strata
    paired: EquationFlows | None = None  # of a model with equations


def in_force(data: Data, errors: ErrorList) -> Data:
    """Return the definition with its defaults filled in and its scenario applied."""
    whole: Data = {"name": "model", "t_start": 0, "infected": [], "people": [], "events": []}
    whole |= {section: {} for section in (*SECTIONS, "tables", "flows", "scenarios")}
    whole |= {key: value for key, value in data.items() if value is not INVALID}
    stratified = "strata" in whole  # a scenario may then set single strata, and the expansion checks its names
    for title, scenario in () if stratified else whole["scenarios"].items():
        for section in SECTIONS if sound(scenario) else ():
            for word in scenario.get(section, ()):
                if word not in whole[section]:
                    with errors.at("scenarios", title, section, word):
                        found = Names(whole[section]).find(word)
                        raise ModelError(f'this only looks like "{found}". Write it with the same letters.')
    if "scenario" in whole:
        with errors.at("scenario"):
            scenario = whole["scenarios"][Names(whole["scenarios"], "scenario").find(whole["scenario"])]
            if sound(scenario):
                for section in SECTIONS:
                    own = scenario.get(section, {})
                    whole[section] = whole[section] | {
                        k: v for k, v in own.items() if stratified or k in whole[section]
                    }
                whole["events"] = whole["events"] + scenario.get("events", [])
                whole["t_end"] = scenario.get("t_end", whole.get("t_end"))
    return whole | {"events": []} if "t_held" in whole else whole


def lower(definition: Data, errors: ErrorList) -> Lowered | None:
    """Check a definition and build its system. If there are errors, record as many as possible and return None."""
    if any(definition.get(section) is INVALID for section in SECTIONS):
        return None
    lowered = (_lower_with_equations if "equations" in definition else _lower_flows)(definition, errors)
    if lowered is None:
        return None
    readings = [*lowered.system.readings, *_undone_scenario(definition)]
    if lowered.expansion:
        readings += bare_total_readings(definition, lowered.expansion.families, lowered.expansion.units)
        readings += repeated_flow_readings(definition, lowered.expansion.families)
    system = replace(lowered.system, readings=tuple(readings))
    doubts = lowered.paired.doubts if lowered.paired else None
    return replace(lowered, system=interpreted(system, lowered.people, lowered.infected, doubts))


def _lower_flows(definition: Data, errors: ErrorList) -> Lowered | None:
    if "strata" not in definition:
        return _lower_plain(definition, Strata(), errors)
    if not (expansion := expand(definition, errors)):
        return None
    own = ErrorList(errors)
    lowered = _lower_plain(expansion.data, expansion.strata, own)
    errors[:] = expansion.as_written(own)
    if lowered is None:
        return None
    system = replace(lowered.system, readings=(*expansion.readings, *lowered.system.readings))
    return replace(lowered, system=system, expansion=expansion)


def with_flows(definition: Data, paired: EquationFlows | None) -> Data:
    """Return a definition in which the flows that were made from its equations stand in their place."""
    if paired is None:
        return definition
    flows = definition.get("flows", {}) | paired.flows
    return {key: value for key, value in definition.items() if key != "equations"} | {"flows": flows}


def _lower_with_equations(definition: Data, errors: ErrorList) -> Lowered | None:
    """Check the rest of the model, make flows from the equations, and lower the model that has those flows."""
    rest = {key: value for key, value in definition.items() if key not in ("equations", "labels")}
    if not (base := _lower_flows(rest, errors)):
        return None
    data = in_force(base.expansion.data if base.expansion else rest, errors)
    if not (paired := lower_equations(definition, data, base.system, base.language, base.expansion, errors)):
        return None
    lowered = _lower_flows(with_flows(definition, paired), errors)
    if lowered and (signed := paired.signed(lowered.system)):  # an equation holds whatever the signs of its terms
        paired = replace(paired, flows={t: f | {"net": "sign"} if t in signed else f for t, f in paired.flows.items()})
        lowered = _lower_flows(with_flows(definition, paired), errors)
    if lowered is None:
        return None
    system = lowered.system
    made = frozenset(flow.name for flow in system.flows if system.strata.locate(flow.name, True)[0] in paired.flows)
    system = replace(system, readings=(*system.readings, *paired.readings), from_equations=made)
    return replace(lowered, system=system, paired=paired)


def _lower_plain(definition: Data, strata: Strata, errors: ErrorList) -> Lowered | None:
    data = in_force(definition, errors)
    if not data["compartments"]:
        errors.add(("compartments",), "there are none. Give each a starting count, such as S = 990.")
    if data.get("t_end") is not None and data["t_end"] <= data["t_start"]:
        errors.add(("t_end",), f"{data['t_end']:g} is not after t_start, {data['t_start']:g}. Give a later time.")
    if "start_date" in data:
        with errors.at("start_date"):
            Calendar(time_unit=data.get("time_unit", "")).unit()
    language = Language(data, {word for e in data["events"] if sound(e) for word in e["set"]}, errors)
    start = _start(language, data, errors)
    for word in data["parameters"]:
        if (expr := language.running.get(word)) and (counts := names_in(expr) & data["compartments"].keys()):
            errors.add(("parameters", word), f'it depends on the compartment "{min(counts)}". Move it to [derived].')
    compartments = Names(data["compartments"], "compartment")
    infected = _listed(data, "infected", compartments, errors)
    people = _listed(data, "people", compartments, errors)
    _check_weights(people, infected, errors)
    _check_labels(data, language, strata, errors)
    written = {title: flow for title, flow in data["flows"].items() if sound(flow)}
    with language.prepared(flow.get("rate") for flow in written.values()):
        flows = [lower_flow(title, flow, language, compartments, errors) for title, flow in written.items()]
    events = []
    for i, event in enumerate(data["events"]):
        own = len(definition["events"]) if isinstance(definition.get("events"), list) else 0
        with errors.at(*(("events", i) if i < own else ("scenarios", data["scenario"], "events", i - own))):
            events.append(_event(i, event, language, data))
    individuals = lower_individuals(data.get("agents", {}), language, language.at_start, compartments, errors)
    if errors:
        return None
    variables = (*language.compartments, *language.switches)
    derived = [language.running.inline(name(word)) for word in data["derived"]]
    transitions = tuple(flow for flow in flows if flow is not None)
    system = System(
        name=data["name"],
        compartments=tuple(language.compartments),
        switches=language.switches,
        parameters=tuple(language.values),
        values=tuple(language.values.values()),
        initial=tuple(start[word] for word in variables),
        initial_expressions=tuple(language.starting.inline(name(word)) for word in variables),
        flows=transitions,
        rates=tuple(map(mean_field, transitions)),
        derived=dict(zip(data["derived"], as_shares(derived, language.compartments), strict=True)),
        events=tuple(events),
        infected=tuple(infected),
        t_start=float(data["t_start"]),
        t_end=float(data["t_end"]),
        individuals=individuals,
        listed_people=tuple(people),
        strata=strata,
        readings=(*_frozen_formulas(language, data), *_following_formulas(language, data)),
    )
    return Lowered(system, {word: start[word] for word in data["parameters"]}, language, people, infected)


def _undone_scenario(definition: Data) -> Iterator[Reading]:
    """Point out an event that sets a parameter to the baseline's number, where the scenario in force has another."""
    scenario = definition.get("scenarios", {}).get(definition.get("scenario"), {})
    for parameter, value in scenario.get("parameters", {}).items():
        baseline = definition.get("parameters", {}).get(parameter)
        settings = [event["set"].get(parameter) for event in definition.get("events", ())]
        if isinstance(baseline, int | float) and value != baseline and baseline in settings:
            yield Reading(
                "rates",
                f"An event sets {parameter} to {baseline:g}, and so ends the effect of the scenario on it. To go back "
                f'to the scenario\'s value, add a parameter such as start = "initial({parameter})", and let the event '
                "set that.",
            )


def _frozen_formulas(language: Language, data: Data) -> Iterator[Reading]:
    """Point out parameters that an event sets, and whose formula would otherwise change during the run."""
    families = dict.fromkeys(
        split_name(switch)[0] for switch in language.switches if _would_change(data["parameters"][switch], language)
    )
    for family in families:
        yield Reading(
            "rates",
            f"An event sets {family}, so its formula gives only its value at the start, and does not act after that. "
            f"To keep the formula, multiply it by a new parameter that starts at 1, and let the event set that.",
        )


def _following_formulas(language: Language, data: Data) -> Iterator[Reading]:
    """Point out a parameter that an event sets, if a rate reads it and so does the formula of another parameter."""
    if not language.switches:
        return

    def read_by(source: Any) -> set[str]:
        if not isinstance(source, str):
            return set()
        written = language.names.parse(source, (INITIAL,))
        return names_in(*substitute([written], {node: ZERO for node in walk([written]) if node.op == INITIAL}))

    in_rates = set[str]().union(*(read_by(flow.get("rate")) for flow in data["flows"].values()))
    pairs = {
        (split_name(follower)[0], split_name(switch)[0])
        for follower, source in data["parameters"].items()
        if follower not in language.switches
        for switch in read_by(source) & in_rates & set(language.switches)
    }
    for follower, switch in sorted(pairs):
        yield Reading(
            "rates",
            f"When an event sets {switch}, {follower} changes too, since its formula reads {switch}. To keep "
            f"{follower} at its starting value, write initial({switch}) in that formula.",
        )


def _would_change(source: str | float, language: Language) -> bool:
    written = language.names.parse(source, (INITIAL,))
    nodes = walk([written, *(language.running.inline(name(used)) for used in names_in(written))])
    return TIME in nodes or any(name(switch) in nodes for switch in language.switches)


def _listed(data: Data, key: str, compartments: Names, errors: ErrorList) -> Listed:
    """Check the compartments of `people` or `infected`, and keep any weights."""
    spelt = {}
    for given in data[key] if sound(data[key]) else ():
        with errors.at(key):
            spelt[given] = compartments.find(given)
    if isinstance(data[key], dict):
        return {compartment: data[key][given] for given, compartment in spelt.items()}
    return list(spelt.values())


def _check_weights(people: Listed, infected: Listed, errors: ErrorList) -> None:
    if not isinstance(infected, Mapping):
        return
    for compartment in infected.keys() & set(people):
        holds = people[compartment] if isinstance(people, Mapping) else 1
        if infected[compartment] > holds:
            errors.add(
                ("infected",),
                f'"{compartment}" has {infected[compartment]:g} infected, but `people` gives it only {holds:g}. '
                "Give `people` weights that are at least as large.",
            )


def _check_labels(data: Data, language: Language, strata: Strata, errors: ErrorList) -> None:
    if labels := data.get("labels"):
        known = Names(
            [
                *language.places,
                *data["flows"],
                *strata.families,
                *strata.flows,
                *strata.dimensions,
                *data.get("observations", ()),
                *BUILT_IN,
            ]
        )
        for word in labels:
            with errors.at("labels", word):
                if word not in known.known:
                    known.parse(word, SUMMARIES)


def revalue(lowered: Lowered, definition: Data, values: Mapping[str, float]) -> Lowered | None:
    """Update a checked model quickly when only free parameters change. Return None if a full `lower` is needed."""
    system, language, errors = lowered.system, copy.copy(lowered.language), ErrorList()
    if system.relaxed_assumptions or set(definition.get("agents", ())) - {"renewal"}:
        return None
    if not names_in(*(event.when for event in system.events if event.at is not None)).isdisjoint(values):
        return None  # an event keeps its time as a number too
    if expansion := lowered.expansion:
        definition = expansion.data | {"parameters": expansion.data["parameters"] | values}
        expansion = replace(expansion, data=definition)
    data, language.values = in_force(definition, errors), {**language.values, **values}
    start = _start(language, data, errors)
    for flow in (flow for flow in data["flows"].values() if "sharing" in flow):
        with errors.at():
            check_chances(flow, language)
    parameters = {word: start[word] for word in data["parameters"]}
    if errors:
        return None
    system = system.with_values(values)
    paired = lowered.paired
    if may_read_otherwise(lowered.system, system):
        return None
    if paired and paired.signed(system) != {title for title, flow in paired.flows.items() if "net" in flow}:
        return None
    return replace(lowered, system=system, parameters=parameters, language=language, expansion=expansion)


def _start(language: Language, data: Data, errors: ErrorList) -> dict[str, float]:
    """Return the value of each compartment and parameter at t_start."""
    exprs = {w: e for w in (*data["compartments"], *data["parameters"]) if (e := language.starting.get(w))}
    found = language.values | {word: expr.value for word, expr in exprs.items() if expr.op == "num"}
    if others := [word for word in exprs if word not in found]:
        function = scalar_function(tuple(exprs[word] for word in others), (), tuple(language.values))
        found |= zip(others, function(math.nan, (), list(language.values.values())), strict=True)
    for word, value in found.items():
        if not math.isfinite(value):
            errors.add(language.places[word], f"it comes to {value}. It must be a finite number.")
        elif value < 0 and word in data["compartments"]:
            errors.add(language.places[word], f"it starts at {value:g}. A count cannot be negative.")
    return found


def _event(index: int, event: Data, language: Language, data: Data) -> Intervention:
    if not sound(event):
        raise AlreadyReportedError
    if ("at" in event) == ("when" in event):
        raise ModelError('give either a time, such as at = 30, or a condition, such as when = "I > 100".')
    settable = {*data["compartments"], *data["parameters"]}
    for word in event["set"]:
        if word not in settable:
            Names(settable, "parameter or compartment").find(word)
            raise ModelError(f'"{word}" only looks like a name of the model. Write it with the same letters.')
    at = None
    if "at" in event:
        moment = language(event["at"])
        if not names_in(moment) <= language.values.keys() or TIME in walk([moment]):
            raise ModelError(f'at = "{event["at"]}" can change during a run. Write when = "t >= ..." for that.')
        if not math.isfinite(at := language.at_start(event["at"])):
            raise ModelError(f"its time comes to {at}. It must be a finite number.")
        when = Expr("le", moment, TIME)
    else:
        when = language(event["when"])
    assign = {word: language(value) for word, value in event["set"].items()}
    title = event.get("name", str(index + 1))
    return Intervention(title, when, assign, at, event.get("once", False), event.get("at_start", True))
