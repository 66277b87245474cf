import math

import pytest

import momentcube as mc
from tests.support import sweep


@mc.model
def economy(gamma=2.0, lam=0.5, regime="calm", rho=0.05):
    if gamma == 4 and lam >= 0.4:
        raise mc.NoEquilibrium("prices are infinite")
    return {
        "plane": 10 * gamma + lam + 100 * (regime == "storm"),
        "bowl": gamma**2 + 3 * lam**2,
        "patchy": math.nan if gamma == 1 else lam,
    }


@pytest.fixture(scope="session")
def path(tmp_path_factory):
    """Uneven labels, out of order; four cells have no equilibrium."""
    path = tmp_path_factory.mktemp("query") / "economy.zarr"
    grid = {
        "gamma": [3, 1, 2, 4, 1.5],
        "lam": [0.1, 0.2, 0.3, 0.4, 0.5],
        "regime": ["calm", "storm"],
    }
    sweep(economy, grid, out=path)
    return path


@pytest.fixture(params=["path", "dataset"])
def cube(request, path):
    return path if request.param == "path" else mc.open(path).load()
