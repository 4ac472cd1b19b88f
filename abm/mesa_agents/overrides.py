"""Checks that a model gives the methods of a user's subclasses something to do."""

from ...model.errors import UnsupportedError
from ...model.system import System
from ..rules import ContactRule, SharingRule, rules_of

_MECHANISMS = (
    ("contact", ContactRule, ("choose_partner",), ("meet",)),
    ("sharing", SharingRule, ("form_group", "share_needle"), ("inject",)),
)
_LIBRARY = __name__.partition(".")[0] + "."


def _overridden(kind: type, methods: tuple[str, ...]) -> list[str]:
    owners = {method: next(base for base in kind.__mro__ if method in vars(base)) for method in methods}
    return [f"{base.__name__}.{method}" for method, base in owners.items() if not base.__module__.startswith(_LIBRARY)]


def check_overrides(system: System, community: type, person: type) -> list[str]:
    """Refuse an override that no flow would call. Return a notice of each that a plain infection bypasses."""
    rules, notices = rules_of(system), []
    plain = [rule.name for rule in rules if rule.infection and not isinstance(rule, ContactRule | SharingRule)]
    for mechanism, kind, of_community, of_person in _MECHANISMS:
        for method in _overridden(community, of_community) + _overridden(person, of_person):
            if not any(isinstance(rule, kind) for rule in rules):
                raise UnsupportedError(
                    f"{system.name}: {method} would never be called, as no flow has a {mechanism} mechanism. "
                    "Write the infection as one, or override Person.undergo, which a plain rate calls too."
                )
            if plain:
                notices.append(f"{method} has no effect on the infections with a plain rate: {', '.join(plain)}.")
    return notices
