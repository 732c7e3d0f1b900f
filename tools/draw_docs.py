"""Redraw the manual's pictures, and refresh what its code prints.

Usage: python tools/draw_docs.py [page ...]

The Python blocks of a page run in order. A `text` block then gets what the block before it printed,
and a picture is the figure that the block before it drew. A block that follows "This is
`examples/name.py`:" is a copy of that script, and the picture of that name is its figure. A shell
block that runs an example gives the pictures that the example saves.
"""

import ast
import contextlib
import io
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
from PIL import Image

ROOT = Path(__file__).resolve().parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
PICTURES = ROOT / "docs" / "pictures"
STYLE = {"figure.figsize": (7, 4), "figure.constrained_layout.use": True, "savefig.dpi": 100}
WIDEST, COLOURS = 1100, 128

LISTING = re.compile(r"(This is `(examples/\w+\.py)`:\n\n```python\n).*?(```)", re.DOTALL)
PART = re.compile(
    r"```python\n(?P<code>.*?)```"
    r"|```text\n(?P<printed>.*?)```"
    r"|```sh\npython (?P<script>examples/\w+\.py)\n```"
    r"|^!\[[^]]*\]\([\w./]*pictures/(?P<picture>[\w.]+)\)",
    re.DOTALL | re.MULTILINE,
)


def without_docstring(script: Path) -> str:
    source = script.read_text(encoding="utf-8")
    return "".join(source.splitlines(True)[ast.parse(source).body[0].end_lineno :]).lstrip()


def with_listings(text: str) -> str:
    return LISTING.sub(lambda found: found[1] + without_docstring(ROOT / found[2]) + found[3], text)


def keep_small(drawn: Path) -> None:
    picture = Image.open(drawn).convert("RGB")
    picture.thumbnail((WIDEST, WIDEST), Image.Resampling.LANCZOS)
    few_colours = picture.quantize(COLOURS, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    few_colours.save(PICTURES / drawn.name, optimize=True)


def refreshed(text: str) -> str:
    """Runs the page in the current folder."""
    names, printed, pictures = {"__name__": "manual"}, io.StringIO(), []

    def run(part: re.Match) -> str:
        nonlocal printed
        if part["code"]:
            plt.close("all")
            with contextlib.redirect_stdout(printed := io.StringIO()):
                exec(part["code"], names)
            if "plt.savefig" in part["code"]:
                plt.close("all")
        elif part["script"]:
            subprocess.run([sys.executable, ROOT / part["script"], "--out", "."], check=True)
        elif part["picture"]:
            pictures.append(Path(part["picture"]))
            if plt.get_fignums():
                plt.savefig(pictures[-1])
        else:
            return f"```text\n{printed.getvalue()}```"
        return part[0]

    text = PART.sub(run, with_listings(text))
    plt.close("all")
    # The others come from the benchmarks.
    for picture in filter(Path.exists, pictures):
        keep_small(picture)
    return text


def main() -> None:
    plt.switch_backend("Agg")
    plt.rcParams.update(STYLE)
    for page in [Path(name).resolve() for name in sys.argv[1:]] or PAGES:
        print(page.relative_to(ROOT), flush=True)
        with tempfile.TemporaryDirectory() as folder:
            os.chdir(folder)
            try:
                page.write_text(refreshed(page.read_text(encoding="utf-8")), encoding="utf-8")
            finally:
                os.chdir(ROOT)


if __name__ == "__main__":
    main()
