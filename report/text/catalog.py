"""A list of models."""

from collections.abc import Iterable

from ...model import Model
from .wording import paragraph, sections


def catalog_text(models: Iterable[Model]) -> str:
    """List models with their descriptions, compartments and scenarios."""
    return sections(*map(_entry, models), "`kurtz models NAME` prints a model's file; `kurtz compare NAME` tests it.")


def _entry(model: Model) -> str:
    scenarios = [f"{name} (default)" if name == model.scenario else name for name in model.scenarios]
    lines = [
        " ".join((model.description or "").split()),
        f"compartments: {', '.join(model.initial)}" + (f"; scenarios: {', '.join(scenarios)}" if scenarios else ""),
    ]
    return "\n".join([model.name, *(paragraph(f"  {line}", "  ") for line in lines if line)])
