"""Prints a Markdown table. Arguments pick among its parts: see PARTS."""

import os
import sys
import tempfile
from importlib import import_module

PARTS = "screen", "mathematics", "grids", "sweeps", "delays_and_events", "formulas", "fitting"

with tempfile.TemporaryDirectory() as state:
    os.environ["XDG_STATE_HOME"] = state
    print("| what | commensal | baseline | ratio | target | met |\n|---|---|---|---|---|---|")
    for part in sys.argv[1:] or PARTS:
        for *cells, met in import_module(f"{__package__}.{part}").rows():
            print("|", " | ".join([*cells, "" if met is None else "yes" if met else "NO"]), "|", flush=True)
