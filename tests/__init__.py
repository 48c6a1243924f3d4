import os

# Before NumPy is imported. The workers of xdist fill the cores already.
os.environ.setdefault("OMP_NUM_THREADS", "1")
