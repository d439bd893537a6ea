import os

# Workers share the cores already. This has to come before numpy is imported.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
