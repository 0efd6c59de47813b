import os
import shutil
import tempfile

import guard
import pytest

# Before anything reads them: an empty home, no account, and one thread for each test process.
_HOME = tempfile.mkdtemp(prefix="qrare-home-")
for _name in [name for name in os.environ if name.startswith(("QISKIT_IBM", "QRARE_", "XDG_"))]:
    del os.environ[_name]
os.environ.update(HOME=_HOME, MPLBACKEND="Agg", COLUMNS="120")
os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS"), "1"))
guard.install()


def pytest_unconfigure():
    shutil.rmtree(_HOME, ignore_errors=True)


@pytest.fixture
def write(tmp_path):
    """Write a file in the test's folder, and give its path."""

    def _write(name, content, encoding="utf-8"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return _write
