import ast
import doctest
import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import noisewright as nw
from support import ROOT

PAGES = [
    page
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]
    if "```python" in page.read_text()
]


def python(*arguments, folder=None, **environment):
    return subprocess.run(
        [sys.executable, "-W", "error", "-W", "ignore:::pyparsing", *arguments],
        env={**os.environ, "MPLBACKEND": "Agg", **environment},
        cwd=folder,
        capture_output=True,
        text=True,
    )


def test_the_version_is_the_distributions():
    assert f'version = "{nw.__version__}"' in (ROOT / "pyproject.toml").read_text()
    assert f"VERSION {nw.__version__} " in (ROOT / "CMakeLists.txt").read_text()


def test_the_api_reference_is_that_of_the_docstrings():
    generated = runpy.run_path(str(ROOT / "tools/api_reference.py"))["reference"]()
    assert generated == (ROOT / "docs/api.md").read_text(), "run tools/api_reference.py"


def test_links_in_the_docs_lead_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        text = page.read_text()
        assert all(
            (page.parent / link).exists() for link in re.findall(r"\]\(([\w/.-]+)\)", text)
        ), page
        assert all(
            (ROOT / file).exists()
            for file in re.findall(r"(?:examples|bench|tools)/[\w/]+\.py", text)
        ), page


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


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_code_in_the_docs_runs(page, tmp_path):
    code = "\n".join(re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL))
    (tmp_path / "page.py").write_text(code)
    result = python("page.py", folder=tmp_path)
    assert result.returncode == 0, result.stderr


OTHER_EXAMPLES = [
    path for path in ROOT.glob("examples/*.py") if path.stem not in ("rl_circuit", "solver_costs")
]


@pytest.mark.parametrize("script", sorted(OTHER_EXAMPLES), ids=lambda script: script.stem)
def test_an_example_runs_and_draws(script, tmp_path):
    result = python(script, "--quick", "--out", tmp_path)
    assert result.returncode == 0, result.stderr
    assert list(tmp_path.glob("*.png"))


def test_the_circuit_example_draws_its_figures(tmp_path):
    result = python(ROOT / "examples/rl_circuit.py", "--paths", "20000", "--out", tmp_path)
    assert result.returncode == 0, result.stderr
    assert len(list(tmp_path.glob("fig_4_?.png"))) == 6
    errors = [float(error) for error in re.findall(r"within (\S+) in", result.stdout)]
    assert len(errors) == 3
    assert max(errors) < 5 * 0.5 / 20_000**0.5  # standard errors
