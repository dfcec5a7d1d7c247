import os
import tempfile
from pathlib import Path

import pytest

os.environ["JAX_PLATFORMS"] = "cpu"
os.environ["JAX_NUM_CPU_DEVICES"] = "1"
# Most of the suite's time is compilation, which tests and their subprocesses can share.
os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", tempfile.mkdtemp(prefix="surfjax-tests-"))
os.environ["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = "0.2"
# Tiny networks gain nothing from optimised code.
os.environ["XLA_FLAGS"] = "--xla_backend_optimization_level=0 --xla_cpu_use_fusion_emitters=false"
os.environ["PYTHONPATH"] = str(Path(__file__).parent.parent)


@pytest.fixture(scope="session")
def real():
    """The folder of real data sets, which are not part of the repository."""
    folder = Path(os.environ.get("SURFJAX_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("needs the benchmark data; set SURFJAX_DATA to its folder")
    return folder


@pytest.fixture
def cli(capsys):
    """Runs the command line in this process, checks its exit status, and returns what it printed."""
    from surfjax.main import main

    def run(*args, status=0):
        code = main([str(arg) for arg in args])
        printed = capsys.readouterr()
        assert code == status, printed.err
        return printed.err if status else printed.out

    return run
