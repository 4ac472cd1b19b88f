import pytest

from kurtz.gillespie.engine import GillespieEngine, PairedEngine


@pytest.fixture(params=["lanes", "rejection", "next_reaction"])
def exact(request, monkeypatch):
    """The exact engine, made to use each of its loops in turn."""
    if request.param == "rejection":
        monkeypatch.setattr("kurtz.gillespie.engine.MOST_IN_LANES", -1)
    engine = PairedEngine() if request.param == "next_reaction" else GillespieEngine()
    engine.name = "gillespie"
    return engine
