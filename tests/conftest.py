import os
import runpy
import sys
import tempfile
from pathlib import Path

import pytest
from threadpoolctl import threadpool_limits

STARTUP = Path(__file__).parent / "startup"

os.environ["JAX_PLATFORMS"] = "cpu"
os.environ["JAX_NUM_CPU_DEVICES"] = "1"
# Most of the suite's time is compilation, which tests and their subprocesses can share.
os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", tempfile.mkdtemp(prefix="surfjax-tests-"))
os.environ["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = "0.03"
# Tiny networks gain nothing from optimised code.
os.environ["XLA_FLAGS"] = (
    "--xla_backend_optimization_level=0 --xla_cpu_use_fusion_emitters=false --xla_llvm_disable_expensive_passes=true"
    " --xla_cpu_parallel_codegen_split_count=1"
)
# The workers share out the cores already, and OpenBLAS's threads spin while they wait for one.
os.environ["OPENBLAS_NUM_THREADS"] = "1"
threadpool_limits(1, "blas")  # A plug-in of pytest may have imported NumPy already.
os.environ["PYTHONPATH"] = os.pathsep.join([str(Path(__file__).parent.parent), str(STARTUP)])
# This process has started already, and so has missed what that path does for the others.
sys.path.insert(0, str(STARTUP))
runpy.run_path(str(STARTUP / "sitecustomize.py"))


@pytest.fixture(scope="session")
def real():
    """The folder of real data sets, which are not part of the repository."""
    folder = Path(os.environ.get("SURFJAX_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("needs the benchmark data; set SURFJAX_DATA to its folder")
    return folder


@pytest.fixture
def no_drawing(monkeypatch):
    """Figures are built but left blank, for tests of something else. Drawing is most of the time of a report."""
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)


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
