import pytest

from rtsim.laws import registry


@pytest.fixture(autouse=True)
def no_laws_left(monkeypatch):
    monkeypatch.setattr(registry, "registered", {})
    registry._import_packages.cache_clear()
    yield
    registry._import_packages.cache_clear()
