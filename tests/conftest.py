import os

# Tests run side by side, and spinning BLAS threads would only slow one another.
os.environ.setdefault("OMP_NUM_THREADS", "1")
