"""The one function through which models and results reach the code that prints and draws them."""

from typing import Any, Protocol


class Presenter(Protocol):
    """A function that shows a result as "text", as a "figure", as a "page" or in a "notebook"."""

    def __call__(self, result: object, view: str, **options: Any) -> Any: ...


_presenter: Presenter | None = None


def install_presenter(presenter: Presenter) -> None:
    """Set the function that prints and draws every result. The `kurtz` package calls this once."""
    global _presenter
    _presenter = presenter


def present(result: object, view: str, **options: Any) -> Any:
    """Show a result through the installed presenter, so that computing code needs no Matplotlib and no wording."""
    if _presenter is None:
        raise RuntimeError("No presenter is installed. Call install_presenter first.")
    return _presenter(result, view, **options)
