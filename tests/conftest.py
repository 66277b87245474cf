import pytest
from hypothesis import settings

from momentcube._adapters.numba_cache import make_cache_safe

make_cache_safe()  # tests call kernels directly, from processes that share Numba's cache

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture
def store(tmp_path):
    return tmp_path / "cube.zarr"
