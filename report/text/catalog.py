"""A list of models."""

from collections.abc import Iterable

from ...model import Model
from .wording import paragraph, sections


def catalog_text(models: Iterable[Model]) -> str:
    """List models with their descriptions, compartments and scenarios."""
    return sections(*map(_entry, models), "`kurtz models NAME` prints a model's file; `kurtz compare NAME` tests it.")


def _entry(model: Model) -> str:
    scenarios = [f"{name} (default)" if name == model.scenario else name for name in model.scenarios]
    compartments = list(model.system.strata.grouped(list(model.initial)))
    lists = [("compartments", compartments), *model.strata.items(), ("scenarios", scenarios)]
    lines = [
        " ".join((model.description or "").split()),
        "; ".join(f"{title}: {', '.join(words)}" for title, words in lists if words),
    ]
    return "\n".join([model.name, *(paragraph(f"  {line}", "  ") for line in lines if line)])
