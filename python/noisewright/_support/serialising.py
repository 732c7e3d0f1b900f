"""Pickles of users' code, which is often a lambda, or where no other process can import it."""

import pickle
from typing import Any


def portable_pickle(value: Any) -> bytes:
    """With the code itself of whatever could not be imported by its name."""
    import cloudpickle

    try:
        return bytes(cloudpickle.dumps(value))
    except Exception:  # a global that such code reads may hold a lock, or an open file
        return pickle.dumps(value)
