"""Python imports this first in every process that a test starts, since conftest.py puts this folder on the path."""

import gc

# JAX and its kin hold a million objects. By default Python searches them for cycles so often that it takes a tenth of
# the suite's time.
gc.set_threshold(200_000, 20, 20)
