"""Fuzz the readers of saved runs and checkpoints. Needs atheris.

Usage: python tools/fuzz_files.py -max_total_time=300

A file must be refused by a ValueError, or open and work. One with changed bytes must give the
results that it gave before. Checksums stop most of those, so others are written whole, with odd
entries in their header or arrays.
"""

import json
import sys
import tempfile
import warnings
from pathlib import Path

import atheris
import numpy as np

with atheris.instrument_imports(include=["noisewright", "zipfile"]):
    import zipfile  # noqa: F401

    import noisewright as nw
    from noisewright._execution import driver

ODD = [None, True, -1, 0, 1, 3, 2**40, 10**400, 1e308, -0.5, "", "x", [], [[]], [0], [10**12], {}]
CHANGES = [
    np.ravel,
    np.transpose,
    np.zeros_like,
    np.negative,
    np.flip,
    lambda a: a[..., :0],
    lambda a: a[..., 1:],
    lambda a: a * np.nan,
    lambda a: a * 2**40,
    lambda a: a.astype(np.float32),
    lambda a: a.astype(str),
    lambda a: a.astype(a.dtype.newbyteorder()),
]
MODEL = nw.Model(lambda t, x, k: -k * x, [1, 2], diffusion=0.3, params={"k": nw.Uniform()})
FOLDER = tempfile.TemporaryDirectory()
PATH = Path(FOLDER.name, "file")


def simulate(paths: int, **options: object) -> nw.Ensemble:
    options.update(rng=1, method="euler", threads=1, save_at=[1], stop_when=lambda t, x: x[0] > 1.1)
    return nw.simulate(MODEL, (0, 1), 0.5, paths=paths, keep=3, **options)


def used(run: nw.Ensemble) -> list[bytes]:
    repr(run), run.inputs() if run._saved_inputs else None, run[run.names[-1]].cdf(0.5)
    return [a.tobytes() for a in (run.t, run.paths, run.quantiles([0.2, 1]), run.std())]


def samples() -> list[tuple[bytes, object, list[bytes]]]:
    """Each file, what opens it, and what that gives."""
    found, driver.EXACT_VALUES, driver.PILOT_PATHS = [], 0, 512
    for paths in (5, 11_000):  # stored, and counted
        PATH.unlink(missing_ok=True)
        run = simulate(paths, checkpoint=PATH)
        found.append((PATH.read_bytes(), lambda n=paths: simulate(n, checkpoint=PATH), used(run)))
        run.save(PATH)
        found.append((PATH.read_bytes(), lambda: nw.load(PATH), used(run)))
    return found


def rewrite(choices: atheris.FuzzedDataProvider) -> None:
    with np.load(PATH) as file:
        arrays = dict(file)
    holder = header = json.loads(str(arrays.pop("header")))
    if choices.ConsumeBool():
        name = choices.PickValueInList(sorted(arrays))
        arrays[name] = choices.PickValueInList(CHANGES)(arrays[name])
    else:
        while True:
            key = choices.PickValueInList(
                [*(holder if isinstance(holder, dict) else range(len(holder)))]
            )
            if not (holder[key] and isinstance(holder[key], dict | list) and choices.ConsumeBool()):
                break
            holder = holder[key]
        holder[key] = choices.PickValueInList(ODD)
    with PATH.open("wb") as file:
        np.savez(file, header=np.array(json.dumps(header)), **arrays)


def try_one(data: bytes) -> None:
    choices = atheris.FuzzedDataProvider(data)
    content, opened, expected = choices.PickValueInList(SAMPLES)
    damaged, is_rewritten = bytearray(content), choices.ConsumeBool()
    while not is_rewritten and choices.remaining_bytes() > 3:
        # The headers lie near both ends.
        place = choices.ConsumeIntInRange(-2000, 9000) % len(damaged)
        damaged[place] ^= choices.ConsumeIntInRange(0, 255)
    PATH.write_bytes(damaged)
    if is_rewritten:
        rewrite(choices)
    try:
        run = opened()
    except ValueError as error:
        if str(error).startswith(("path must", "checkpoint must")):
            return
        raise
    assert used(run) == expected or is_rewritten


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    SAMPLES = samples()
    atheris.Setup(sys.argv, try_one)
    atheris.Fuzz()
