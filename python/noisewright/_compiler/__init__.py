"""From a user's Python function to a program for the core.

The `frontend` calls the function with `symbols`, which record what is done to them in a `graph`.
`optimize` and `program` turn a graph into register code.
"""

# Importing this teaches symbols the functions of other libraries.
from . import library as library
