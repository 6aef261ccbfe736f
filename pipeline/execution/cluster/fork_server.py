"""What the fork server does once, so that no worker need. Importing this module does it.

Polars starts its pool of threads on first use, and a process forked after that would hang. So nothing
here may compute with Polars. A script's own processes may be forked from this server too, so what is
for workers alone belongs in `processes.new_worker`.
"""

import atexit
import gc
import importlib
import os
import signal

from pipeline.execution.cluster.processes import GC_THRESHOLD

# Ctrl-C is for the driver alone. It is held back, for a child would go on ignoring it if it were ignored.
signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
os.register_at_fork(after_in_child=lambda: signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGINT}))
gc.disable()  # imports make much that lives for ever, and little garbage
importlib.import_module("distributed")
importlib.import_module(f"{__package__}.pool")
importlib.import_module(f"{__package__}.fingerprint").fingerprint()
importlib.import_module(f"{__package__}.compilation").load_kernels()
gc.freeze()
gc.set_threshold(GC_THRESHOLD)
gc.enable()
atexit.register(os._exit, 0)  # taking Numba and Dask apart would hold the command's pipes open
