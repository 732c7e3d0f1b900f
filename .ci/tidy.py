"""Run clang-tidy over a build folder's sources, each once, on all processors."""

import json
import os
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pybind11

build = Path(sys.argv[1])
# The kernels are compiled for each instruction set. The widest has the most code.
entries = json.loads((build / "compile_commands.json").read_text())
commands = {c["file"]: c for c in sorted(entries, key=lambda c: "-mavx512f" in c["command"])}
commands = {file: entry for file, entry in commands.items() if "cmake_pch" not in file}
for entry in commands.values():
    # pip has removed the headers that the build used, and clang does not know GCC's own flags.
    entry["command"] += f" -isystem {pybind11.get_include()} -Wno-unknown-warning-option"
    entry["command"] = re.sub(
        r"-fno-tree-ter|-f(no-)?sanitize\S*|-include \S*cmake_pch\S*", "", entry["command"]
    )
database = build / "tidy"
database.mkdir(exist_ok=True)
(database / "compile_commands.json").write_text(json.dumps(list(commands.values())))


def passes(source: str) -> bool:
    command = ["clang-tidy", "--quiet", "-p", database, source]
    result = subprocess.run(command, capture_output=True, text=True)
    if result.returncode:
        print(result.stdout, result.stderr)
    return result.returncode == 0


with ThreadPoolExecutor(os.cpu_count()) as pool:
    # The longest go first, so that no processor waits at the end.
    results = list(
        pool.map(passes, sorted(commands, key=lambda f: "nity" not in f and "simd" not in f))
    )
print(f"clang-tidy accepts {sum(results)} of {len(results)} files")
sys.exit(not all(results))
