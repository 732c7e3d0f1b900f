"""Every import within the package, wherever it stands, follows the layers and forms no circle."""

import ast
import graphlib
from pathlib import Path

import noisewright as nw

PACKAGE = Path(nw.__file__).parent
# In the order of docs/architecture.md.
LAYERS = """
    _core pickled _support _inputs generators spectra _compiler _model running _steppers
    _planning
    _results _execution _estimation stats plot
"""
# Methods that hand their object to a later layer. Each imports it when it is called, and its module
# may import the same for the method's annotations.
CONVENIENCES = {
    "DisturbedRate.plot": "plot",
    "EmpiricalComparison.plot": "plot._experiments",
    "Ensemble.check_dt": "_execution.dt_check",
    "Ensemble.plot": "plot",
    "Ensemble.plot_density": "plot",
    "Ensemble.plot_survival": "plot",
    "Estimate.plot": "plot._estimates",
    "Model.response": "_estimation",
    "Recovery.plot": "plot._experiments",
    "Sensitivity.plot": "plot",
    "Signal.plot": "plot",
    "Stable.fit": "_inputs.fitting",
    "StableFit.plot": "plot",
}
FILES = {
    ".".join(file.relative_to(PACKAGE).with_suffix("").parts): file
    for file in PACKAGE.rglob("*.py")
    if file != PACKAGE / "__init__.py"
}
MODULES = {name.removesuffix(".__init__") for name in FILES} | {"_core"}


def imports_in(node, package, place=()):
    """Each imported module, with the class and function or the condition that it stands in."""
    if isinstance(node, ast.Import | ast.ImportFrom) and not getattr(node, "level", 0):
        assert "noisewright" not in ast.unparse(node), "the package imports itself relatively"
    elif isinstance(node, ast.ImportFrom):
        base = [*package[: len(package) + 1 - node.level], *filter(None, [node.module])]
        for alias in node.names:
            whole = ".".join([*base, alias.name])
            yield whole if whole in MODULES else ".".join(base), ".".join(place)
    if isinstance(node, ast.ClassDef | ast.FunctionDef | ast.If):
        place = (*place, getattr(node, "name", None) or ast.unparse(node.test))
    for child in ast.iter_child_nodes(node):
        yield from imports_in(child, package, place)


def dependencies():
    graph, excused = {}, set()
    for name, file in FILES.items():
        found = list(imports_in(ast.parse(file.read_text()), name.split(".")[:-1]))
        own = {place: module for module, place in found if CONVENIENCES.get(place) == module}
        excused |= set(own)
        graph[name.removesuffix(".__init__")] = {
            module
            for module, place in found
            if own.get(place) != module
            and not (place == "TYPE_CHECKING" and module in own.values())
        }
    assert excused == set(CONVENIENCES)
    return graph


def test_each_layer_imports_only_those_before_it():
    def layer(module):
        return LAYERS.split().index(module.split(".")[0])

    for module, imported in dependencies().items():
        assert not [other for other in imported if layer(other) > layer(module)], module


def test_no_modules_import_each_other_in_a_circle():
    order = list(graphlib.TopologicalSorter(dependencies()).static_order())
    assert set(order) == MODULES
