"""Run clang-tidy over a build folder's sources, on all processors.

Most of the time of each file would go on the same headers, so a target's files are read as one.
"""

import json
import os
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pybind11

ROOT = Path(__file__).resolve().parent.parent
# These repeat the sources of others. Of the kernels, the widest have the most code.
REPEATS = r"kernels_(baseline|avx2|checked)\.dir|unity_core|cmake_pch\.hxx\.(gch|pch)"
ONLY_FOR_GCC = r"-fno-tree-ter|-f(no-)?sanitize\S*|-include \S*cmake_pch\S*"

build = Path(sys.argv[1]).resolve()
database = build / "tidy"
database.mkdir(exist_ok=True)
groups: dict[str, list[dict[str, str]]] = {}
for entry in json.loads((build / "compile_commands.json").read_text()):
    if not re.search(REPEATS, entry["command"]):
        target = re.findall(r"CMakeFiles/(\w+)\.dir", entry["command"])[-1]
        is_main = entry["file"].endswith("main.cpp")
        groups.setdefault(target + "_main" * is_main, []).append(entry)

commands = []
for name, entries in groups.items():
    entries.sort(key=lambda entry: not entry["file"].endswith("table.cpp"))  # it only declares
    whole = database / f"{name}.cpp"
    whole.write_text("".join(f'#include "{entry["file"]}"\n' for entry in entries))
    command = re.sub(ONLY_FOR_GCC, "", entries[0]["command"]).replace(
        entries[0]["file"], str(whole)
    )
    # pip has removed the headers that the build used. GCC has checked each file's own shadowing.
    command += f" -isystem {pybind11.get_include()} -Wno-unknown-warning-option -Wno-shadow"
    commands.append({**entries[0], "file": str(whole), "command": command})
(database / "compile_commands.json").write_text(json.dumps(commands))


def passes(source: str) -> bool:
    options = [f"--config-file={ROOT / '.clang-tidy'}", "--checks=-bugprone-suspicious-include"]
    command = ["clang-tidy", "--quiet", *options, "-p", database, source]
    result = subprocess.run(command, capture_output=True, text=True)
    if result.returncode:
        print(result.stdout, result.stderr)
    return result.returncode == 0


with ThreadPoolExecutor(os.cpu_count()) as pool:
    results = list(pool.map(passes, [command["file"] for command in commands]))
print(f"clang-tidy accepts {sum(results)} of {len(results)} targets: {', '.join(groups)}")
sys.exit(not all(results))
