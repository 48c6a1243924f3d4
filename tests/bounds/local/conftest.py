import pytest

from qudit_bell.bounds.local import enumeration


@pytest.fixture(scope="module")
def no_enumeration():
    """Sends even the smallest inequality to the compiled solver."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(enumeration, "MOST_SUMS", 0)
        yield
