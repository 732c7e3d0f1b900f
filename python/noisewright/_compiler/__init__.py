"""From a user's Python function to a program for the core.

The `frontend` calls the function with `symbols`, which record what is done to them in a `graph`.
`optimize` and `program` turn a graph into register code.
"""

# Importing these teaches symbols NumPy's functions.
from . import formulas as formulas
from . import functions as functions
