"""How a result shows itself without depending on the code that draws it."""

from importlib import import_module
from typing import Any


def present(result: object, view: str, **options: Any) -> Any:
    """Hand a result to `kurtz.report`, which is loaded only now.

    This is the one call that goes up the layers. It lets `runs.plot()` and `str(check)` work while computing code
    stays free of Matplotlib and of wording.
    """
    return import_module("..report", __package__).render(result, view, **options)
