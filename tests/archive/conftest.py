import shutil
from pathlib import Path

import pytest

from bench.record import FORMAT_VERSION


@pytest.fixture
def stored_run(tmp_path):
    """A copy of a passed run of `triaxial`, which a test may spoil."""
    archive = Path(__file__).parents[1] / "stored_runs" / f"format-{FORMAT_VERSION}.zip"
    shutil.unpack_archive(archive, tmp_path / "stored")
    return tmp_path / "stored"
