import pytest


@pytest.fixture(params=["auto", "solver"])
def method(request):
    return request.param
