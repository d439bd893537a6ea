"""Measurements beside peers. Run each as `python -m benchmarks.NAME`."""

import os

# One core for everyone. This has to come before numpy is imported.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")
