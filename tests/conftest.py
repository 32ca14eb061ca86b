import gc
import os

import pytest

os.environ["MPLBACKEND"] = "Agg"


@pytest.fixture(scope="session", autouse=True)
def declared_details_only():
    """Fail any test in which the package makes a Result whose details aren't as declared."""
    from declared_details import faults

    from lncg_fermion.runs import finishing

    def checked(make=finishing.Result, **fields):
        if found := faults(fields["details"]):
            pytest.fail(f"results/details.py doesn't declare these keys or types: {found}")
        return make(**fields)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(finishing, "Result", checked)
        yield


def pytest_collection_finish():
    """Spare the garbage collector the libraries' objects, and let it run less often.

    Cirq makes millions of small objects, and each full collection would go through all of them.
    """
    gc.freeze()
    gc.set_threshold(50_000)
