import ast
import doctest
import re
from pathlib import Path

import numpy as np

import noisewright as nw
from support import ROOT, python


def test_the_version_is_the_distributions():
    assert f'version = "{nw.__version__}"' in (ROOT / "pyproject.toml").read_text()
    assert f"VERSION {nw.__version__} " in (ROOT / "CMakeLists.txt").read_text()


def test_the_stubs_name_what_the_core_has():
    stubs = (Path(nw.__file__).parent / "_core.pyi").read_text()
    named = set(re.findall(r"^(?:def |class )?([a-zA-Z]\w+)[(:]", stubs, re.MULTILINE))
    assert named == {name for name in vars(nw._core) if not name.startswith("_")}
    assert (Path(nw.__file__).parent / "py.typed").exists()


def test_import_is_light():
    code = "import sys, noisewright; print({'scipy', 'matplotlib'} & set(sys.modules))"
    assert python("-c", code).stdout.strip() == "set()"


def test_the_environment_chooses_the_instruction_set():
    code = "import noisewright; noisewright.show_config()"
    assert "instruction set: baseline" in python("-c", code, NOISEWRIGHT_SIMD="baseline").stdout
    assert "NOISEWRIGHT_SIMD must be one of" in python("-c", code, NOISEWRIGHT_SIMD="mmx").stderr


def test_docstring_examples():
    # From the source, since doctest passes over a class that names another module as its own.
    runner, parser = doctest.DocTestRunner(), doctest.DocTestParser()
    for file in Path(nw.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef):
                text, name = ast.get_docstring(node) or "", getattr(node, "name", file.stem)
                runner.run(parser.get_doctest(text, {"np": np, "nw": nw}, name, str(file), 0))
    assert runner.failures == 0
    assert runner.tries > 50
