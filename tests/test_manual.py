"""The manual's code runs, and it agrees with the package. The site's strict build checks the rest.

Running every page takes a while, so those tests need `pytest -m manual`.
"""

import re
import runpy

import pytest

import noisewright as nw
from support import ROOT, python

TOOL = runpy.run_path(str(ROOT / "tools/draw_docs.py"))
PAGES = {page: page.read_text(encoding="utf-8") for page in TOOL["PAGES"]}
WHOLE = "\n".join(PAGES.values())
EXPERIMENTS = ["actuator_costs", "heightmaps", "resolver"]


def test_every_public_name_is_in_the_reference():
    shown = set(re.findall(r"^::: noisewright\.(\S+)", WHOLE, re.MULTILINE))
    running = {f"running.{name}" for name in nw.running.__all__}
    assert shown == set(nw.__all__) - {"__version__", "running"} | running
    index = PAGES[ROOT / "docs/reference/index.md"]
    assert not [name for name in nw.__all__ if f"`{name}`" not in index and name != "__version__"]


def test_links_and_paths_lead_somewhere():
    others = {path: path.read_text() for path in (ROOT / "CHANGELOG.md", ROOT / "bench/README.md")}
    for page, text in (PAGES | others).items():
        links = [page.parent / link for link in re.findall(r"\]\(([\w/.-]+)[#)]", text)]
        files = [ROOT / file for file in re.findall(r"(?:examples|bench|tools)/[\w/]+\.py", text)]
        assert not [path for path in links + files if not path.exists()], page


def test_the_gallery_shows_each_example_as_it_is():
    for page, text in PAGES.items():
        assert TOOL["with_listings"](text) == text, f"run tools/draw_docs.py {page}"
    listed = {found[2] for found in TOOL["LISTING"].finditer(WHOLE)}
    longer = {f"examples/{name}.py" for name in (*EXPERIMENTS, "rl_circuit", "solver_costs")}
    assert listed | longer == {f"examples/{path.name}" for path in ROOT.glob("examples/*.py")}


def test_each_picture_is_small_and_in_use():
    for picture in TOOL["PICTURES"].iterdir():
        assert f"pictures/{picture.name})" in WHOLE
        assert picture.stat().st_size < 150_000, picture


def test_no_printed_result_is_missing():
    assert not [page for page, text in PAGES.items() if "```text\n```" in text]


@pytest.mark.manual
def test_the_circuit_example_draws_its_figures(tmp_path):
    result = python(ROOT / "examples/rl_circuit.py", "--paths", "20000", "--out", tmp_path)
    assert result.returncode == 0, result.stderr
    assert len(list(tmp_path.glob("fig_4_?.png"))) == 6
    errors = [float(error) for error in re.findall(r"within (\S+) in", result.stdout)]
    assert len(errors) == 3
    assert max(errors) < 5 * 0.5 / 20_000**0.5  # standard errors


@pytest.mark.manual
@pytest.mark.parametrize(
    "page",
    [page for page, text in PAGES.items() if "```python" in text],
    ids=lambda page: page.relative_to(ROOT).as_posix(),
)
def test_a_page_runs_without_a_warning(page, tmp_path):
    code = "\n".join(re.findall(r"```python\n(.*?)```", PAGES[page], re.DOTALL))
    (tmp_path / "page.py").write_text(code, encoding="utf-8")
    result = python("page.py", folder=tmp_path)
    assert result.returncode == 0, result.stderr


@pytest.mark.manual
@pytest.mark.parametrize("name", EXPERIMENTS)
def test_an_experiment_runs_and_draws(name, tmp_path):
    result = python(ROOT / f"examples/{name}.py", "--quick", "--out", tmp_path)
    assert result.returncode == 0, result.stderr
    assert list(tmp_path.glob("*.png"))
