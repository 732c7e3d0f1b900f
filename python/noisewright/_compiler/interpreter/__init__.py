"""Runs a user's bytecode on symbols, down every branch, and without touching the user's objects.

Where a test can go either way, the `Branch` that meets it forks. Branches advance in the order of
their instructions, and those that reach the same one are merged, so that the work grows with the
number of tests and not with their combinations. Each branch writes to a `Heap` of its own copies.
Library functions are not entered: they get symbols, or are replaced by those of the `library`.
"""

from .interpreter import Interpreter as Interpreter
