import pytest
from public_models import install_stand_ins


@pytest.fixture(scope="session", autouse=True)
def stand_ins_for_public_models(private_home):
    install_stand_ins()
