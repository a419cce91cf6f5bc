from tests.campaign.conftest import lab  # noqa: F401
