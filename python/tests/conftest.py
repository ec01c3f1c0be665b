import polysip
import pytest


@pytest.fixture
def hard():
    """Far too many local minima and dimensions to close the gap."""
    return polysip.Model.parse("var x[1..40] in [-9, 9]; minimize sum(i in 1..39, j in i+1..40, sin(i*x[i]*x[j] + j))")
