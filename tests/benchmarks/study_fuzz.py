"""Damages each synthetic sample at random: python -m tests.benchmarks.study_fuzz [SECONDS [SEED]]

Every input must give data or an InputError, and no warning but xqr's own.
"""

import sys
import tempfile
import time
import traceback
import warnings
from pathlib import Path

import numpy as np

import xqr
from tests.benchmarks.timing import print_table
from tests.io.samples import all_samples, damaged


def outcome(path):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", xqr.FitWarning)
        try:
            xqr.open_dataset(path).load()
        except xqr.InputError:
            return "refused"
    return "opened"


def fuzz(sample, path, seconds, rng, seen):
    counts = dict.fromkeys(("opened", "refused", "failed"), 0)
    end = time.perf_counter() + seconds
    while time.perf_counter() < end:
        path.write_bytes(content := damaged(sample, rng))
        try:
            counts[outcome(path)] += 1
        except Exception as error:
            counts["failed"] += 1
            own = [f for f in traceback.extract_tb(error.__traceback__) if "xqr" in f.filename]
            if (place := f"{own[-1].filename}:{own[-1].lineno}") not in seen:
                seen.add(place)
                print(place, repr(error)[:200], content[:700], sep="\n    ", flush=True)
    return counts.values()


def main(seconds=120, seed=0):
    rng, seen = np.random.default_rng(seed), set()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "sample")
        rows = [(k, *fuzz(sample, path, seconds, rng, seen)) for k, sample in all_samples().items()]
    print_table(["Sample", "Opened", "Refused", "Failed"], rows)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
