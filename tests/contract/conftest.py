import pytest

from contract.cases import CASES, REGISTERED


@pytest.fixture(params=CASES, ids=lambda case: case.name)
def case(request):
    return request.param


@pytest.fixture(params=[*CASES, *REGISTERED], ids=lambda case: case.name)
def any_case(request):
    """For tests that only step environments, the registered ones too."""
    return request.param
