"""Record what a user of the installed release may hold, in tests/data/release_<version>.

Run it once for each release, with that release installed. tests/test_release.py then keeps all of
it working.
"""

import contextlib
import json
import pickle
import sys
import warnings
import zipfile
from pathlib import Path

import numpy as np

import noisewright as nw

TESTS = Path(__file__).parent.parent / "tests"
sys.path.insert(0, str(TESTS))
import held  # noqa: E402


def interrupt_after_first_part(model: nw.Model, options: dict, path: Path) -> None:
    """Leaves a checkpoint with some of the paths done, as Ctrl-C would."""
    (checkpoint,) = (
        module.Checkpoint
        for name, module in list(sys.modules.items())
        if name.startswith("noisewright.") and name.endswith(".checkpoint")
    )

    def write_and_stop(self) -> None:
        if "pilot" not in self._tallies:
            self.write()
            raise KeyboardInterrupt

    usual, checkpoint._write_if_due = checkpoint._write_if_due, write_and_stop
    with contextlib.suppress(KeyboardInterrupt):
        nw.simulate(model, **options, threads=1, checkpoint=path)
    checkpoint._write_if_due = usual


def main() -> None:
    folder = TESTS / "data" / f"release_{nw.__version__}"
    folder.mkdir()
    lines = [
        f"{json.dumps(name)}: {json.dumps(found)}" for name, found in held.signatures().items()
    ]
    (folder / "signatures.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")

    numbers = {}
    with zipfile.ZipFile(folder / "pickles.zip", "w", zipfile.ZIP_DEFLATED) as pickles:
        for name, (make, read) in held.objects().items():
            value = make()
            pickles.writestr(name, pickle.dumps(value))
            numbers[f"pickle {name}"] = held.numbers(read(value))
    for name, (model, options) in held.named_runs().items():
        numbers[f"paths {name}"] = held.named_paths(model, options)
    for name, (model, options) in held.checkpointed_runs().items():
        interrupt_after_first_part(model, options, folder / f"{name}.checkpoint")
        numbers[f"checkpoint {name}"] = held.of_resumed(nw.simulate(model, **options))
    held.saved_run().save(folder / "run.npz")
    np.savez_compressed(folder / "numbers.npz", **numbers)


if __name__ == "__main__":
    with held.baseline(), warnings.catch_warnings():
        warnings.simplefilter("ignore", nw.NoisewrightWarning)
        main()
