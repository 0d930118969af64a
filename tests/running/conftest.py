import pytest

from rulespace.model.registry import REGISTRY


@pytest.fixture
def forget_plugins(isolated):
    """A function that unregisters what this test has registered, as a new process would."""
    entries = dict(REGISTRY._entries)

    def forget():
        REGISTRY._entries = dict(entries)

    return forget
