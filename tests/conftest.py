"""One thread for torch and BLAS, in the tests and in every process that they start.

Their threads wait for each other by spinning. When other work holds a core, each of a small network's many
tiny operations then waits for the operating system's next time slice.
"""

import os

os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"))
