import pytest

from tests.delivery.sending import DAILY, HOURLY, NAV, TEC


@pytest.fixture(scope="session")
def real_products(real_products):
    """Without the .TEC file's companion, which is sent only where it is asked for."""
    return {name: real_products[name] for name in (HOURLY, DAILY, TEC, NAV)}
