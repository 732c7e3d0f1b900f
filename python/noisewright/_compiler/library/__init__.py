"""The functions of NumPy, SciPy and the standard library, on symbols."""

# Importing these fills the tables in `symbols`.
from . import complex_formulas as complex_formulas
from . import formulas as formulas
from . import functions as functions
from . import linear_algebra as linear_algebra
from . import plain_python as plain_python
