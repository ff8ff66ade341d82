import os
from pathlib import Path

import pytest

# The matrices are small: more BLAS threads only fight with the other test workers.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(scope="session")
def outside():
    """Other people's cell files and cycler exports, which their licences keep out of this repository."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "outside"
    if not folder.is_dir():
        pytest.skip("the third-party files in ../shared/outside are absent")
    return folder
