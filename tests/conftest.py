import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import pytest  # noqa: E402

from hdgnano.linalg.solvers import mumps_problem  # noqa: E402


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="also run the long studies")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--slow"):
        config.hook.pytest_deselected(items=[test for test in items if test.get_closest_marker("slow")])
        items[:] = [test for test in items if not test.get_closest_marker("slow")]


@pytest.fixture(params=["mumps", "superlu"])
def solver(request):
    if request.param == "mumps" and mumps_problem():
        pytest.skip("MUMPS is not installed")
    return request.param


@pytest.fixture(autouse=True, scope="session")
def _with_a_cache_of_its_own(tmp_path_factory):
    os.environ["XDG_CACHE_HOME"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
