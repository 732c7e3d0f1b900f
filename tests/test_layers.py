import ast
from pathlib import Path

import noisewright as nw

# In the order of docs/architecture.md.
LAYERS = """
    _core _checks _warnings _frozen _config _archive _seeds generators _distributions _fitting
    _signals spectra _time_grid _disturbances _tracing _noise _model _parameters _system
    _steppers _density _summaries _tails _running _settings _ensemble _simulate _dt_check
    _saving _xarray _neighbours _estimation stats plot
"""


def test_each_layer_imports_only_those_before_it():
    package, order = Path(nw.__file__).parent, LAYERS.split()
    for file in set(package.rglob("*.py")) - {package / "__init__.py"}:
        parts = file.relative_to(package).with_suffix("").parts
        for node in ast.parse(file.read_text()).body:
            if isinstance(node, ast.ImportFrom) and node.level == len(parts):
                names = [node.module.split(".")[0]] if node.module else [a.name for a in node.names]
                assert all(order.index(name) < order.index(parts[0]) for name in names), (
                    file,
                    names,
                )
