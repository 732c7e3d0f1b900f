"""Write docs/api.md from the docstrings of the installed package."""

import inspect
import re
from pathlib import Path

import noisewright as nw

HEADING = """# API reference

`tools/api_reference.py` makes this page from the docstrings. Examples assume
`import numpy as np` and `import noisewright as nw`. A class shown without arguments is returned to
you, and not made by you.
"""
RETURNED = {"Distribution", "DtCheck", "Ensemble", "Estimate", "Response", "StableFit", "Spectrum"}
RETURNED |= {"EmpiricalComparison", "Recovery", "Uniformity", "Generator", "Sensitivity"}


def signature(function) -> str:
    whole = inspect.signature(function)
    plain = [p.replace(annotation=p.empty) for p in whole.parameters.values() if p.name != "self"]
    return str(whole.replace(parameters=plain, return_annotation=whole.empty))


def markdown(docstring: str) -> str:
    prose, *sections = re.split(r"^(\w+)\n-+\n", inspect.cleandoc(docstring), flags=re.MULTILINE)
    parts = [prose.strip().replace("::\n", ":\n")]
    for title, text in zip(sections[::2], sections[1::2], strict=True):
        if title == "Examples":
            parts.append(f"```pycon\n{text.strip()}\n```")
            continue
        entries = re.findall(r"^(\S.*)\n?((?: +.*\n?)*)", text, re.MULTILINE)
        lines = []
        for head, description in entries:
            name, _, kind = head.partition(" : ")
            label = f"`{name}`" + (f" ({kind})" if kind else "")
            lines.append(
                f"- {label}: {' '.join(description.split())}" if description else f"- {label}"
            )
        parts.append(f"{title}:\n\n" + "\n".join(lines))
    return "\n\n".join(parts).replace("```", "\0").replace("``", "`").replace("\0", "```")


def entries(module, prefix: str):
    for name in sorted(module.__all__, key=str.lower):
        value = getattr(module, name)
        if not callable(value):
            continue
        made = name not in RETURNED and not name.endswith("Warning")
        yield f"### `{prefix}{name}{signature(value) if made else ''}`\n\n{markdown(value.__doc__)}"
        for member, raw in vars(value).items() if inspect.isclass(value) else ():
            function = getattr(raw, "__func__", raw)
            shown = member == "__call__" or not member.startswith("_")
            if shown and isinstance(function, property) and function.__doc__:
                yield f"#### `{name}.{member}`\n\n{markdown(function.__doc__)}"
            elif shown and inspect.isfunction(function) and function.__doc__:
                arguments = signature(getattr(value, member))
                yield f"#### `{name}.{member}{arguments}`\n\n{markdown(function.__doc__)}"


def reference() -> str:
    parts = [HEADING.strip(), "## noisewright", *entries(nw, "")]
    for name in ("generators", "plot", "running", "spectra", "stats"):
        module = getattr(nw, name)
        parts += [f"## noisewright.{name}", markdown(module.__doc__), *entries(module, f"{name}.")]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    (Path(__file__).parent.parent / "docs" / "api.md").write_text(reference())
