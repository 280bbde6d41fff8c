"""Settings that make the whole suite cheaper, and change no result."""

import gc
import os

# Before numpy is loaded, here and in every child. The matrices are small, and idle BLAS threads spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_sessionstart():
    """Nearly all that collection makes lasts to the end, so looking for garbage in it is wasted."""
    gc.disable()


def pytest_collection_finish():
    gc.freeze()
    gc.set_threshold(20_000)
    gc.enable()
