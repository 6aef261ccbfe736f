"""What the fork server does once, so that no worker need. Importing this module does it.

Polars starts its pool of threads on first use, and a process forked after that would hang. So nothing
here may compute with Polars.
"""

import atexit
import gc
import importlib
import logging
import os
import signal

signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the driver alone
logging.disable(logging.CRITICAL)  # the driver reports what goes wrong
gc.disable()  # imports make much that lives for ever, and little garbage
importlib.import_module("distributed")
importlib.import_module(f"{__package__}.pool")
importlib.import_module(f"{__package__}.fingerprint").fingerprint()
importlib.import_module(f"{__package__}.compilation").load_kernels()
gc.freeze()
gc.enable()
atexit.register(os._exit, 0)  # taking Numba and Dask apart would hold the command's pipes open
