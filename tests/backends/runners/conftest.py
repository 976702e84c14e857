import pytest

from tests.backends.runners import stand_ins
from tests.backends.support import write_profile


@pytest.fixture
def service(request, monkeypatch, pauses):
    made = getattr(stand_ins, request.param)()
    made.install(monkeypatch)
    made.pauses = pauses
    return made


@pytest.fixture
def profile(service, tmp_path):
    """The least that a profile can say."""
    return write_profile(tmp_path, service.arguments)


@pytest.fixture
def shipped(service, tmp_path):
    """Write the profile that comes with the package, filled in, with edits as (old, new)."""
    return lambda *edits: write_profile(tmp_path, service.profile(*edits))
