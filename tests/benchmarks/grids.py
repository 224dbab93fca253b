"""The rows for basins and regimes. Each is a whole process."""

import io
import subprocess
import sys
import tarfile
import tempfile
import time
import timeit
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np

from commensal.core import basins, load
from tests.benchmarks.measuring import at_most, faster, memory, process
from tests.terminal import COMMAND

HERE, SIDE = Path(__file__).parent, 250
# The first release is the baseline for regimes. It is given this many seconds.
RELEASE, PATIENCE = "c75a57b", 110
REGIMES = (
    "rosenzweig-macarthur --vary K=1:12 --vary m=0.1:1 --grid 316x316",
    "competition --vary a12=0:2 --vary a21=0:2 --grid 1000x1000",
    "discrete --vary a1=0:3 --vary a2=0:3.2 --grid 1000x1000",
)


def command(words, repeats):
    runs = [process(COMMAND, *words, "--format", "json") for _ in range(repeats)]
    return median(taken for taken, _, _ in runs), *runs[0][1:]


def shaded(model, side=SIDE, repeats=7):
    return command(["basins", model, "--grid", f"{side}x{side}", "--window", "0:5", "0:5"], repeats)


def basin_rows():
    yield memory("memory, basins 1000×1000", shaded("harvested-both", 1000, 1)[1])
    times = {}
    for model in ("harvested-both", "rosenzweig-macarthur"):
        times[model], _, found = shaded(model)
        theirs, _, ends = process(sys.executable, HERE / "whole_grid.py", model, str(SIDE))
        points = np.array([fate["point"] or [-1, -1] for fate in found["fates"]])[np.array(found["grid"])]
        same = (abs(points - np.dstack(ends)).max(axis=2) < 1e-2).mean()
        yield faster(f"basins of {model}, 250×250", times[model], theirs, 20)
        yield "fates the same", f"{same:.2%}", "", "", "≥ 99.8%", same >= 0.998
    yield at_most("basins, typed equations", shaded(HERE / "typed.toml")[0], times["harvested-both"], 2)
    scenario = load("harvested-both").configure(window=((0, 5), (0, 5)))
    # In turns, and for equally long, so that both meet the same load on the machine.
    turns = [
        [
            timeit.timeit(partial(basins, scenario, (side, side)), number=n) / n
            for side, n in ((SIDE, 10), (791, 1))
        ]
        for _ in range(5)
    ]
    usual, larger = np.median(turns, axis=0)
    yield at_most("ten times the grid points", larger, usual, 11)


def released(folder, words):
    """The seconds that the release takes, or `PATIENCE` if it takes longer."""
    begun = time.perf_counter()
    code = f"import sys; sys.path[:0] = [{folder!r}]; from commensal.tui.cli.main import main; main()"
    try:
        subprocess.run(
            [sys.executable, "-c", code, *words], capture_output=True, timeout=PATIENCE, check=True
        )
    except subprocess.TimeoutExpired:
        return PATIENCE
    return time.perf_counter() - begun


def regime_rows():
    archive = subprocess.run(
        ["git", "archive", RELEASE], cwd=HERE.parents[1], capture_output=True, check=True
    )
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(f"{folder}/commensal", filter="data")
        Path(folder, "commensal", "__init__.py").touch()
        for request in REGIMES:
            words = ["regimes", *request.split()]
            (ours, peak, _), theirs = command(words, 3), released(folder, [*words, "--format", "json"])
            what = f"regimes of {words[1]}, {words[-1].replace('x', '×')}"
            yield faster(what + " (baseline cut short)" * (theirs == PATIENCE), ours, theirs, 10)
            yield memory("its memory", peak)


def rows():
    yield from basin_rows()
    yield from regime_rows()
