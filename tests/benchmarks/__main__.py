"""Prints a Markdown table. An argument, screen or mathematics, picks one half."""

import os
import sys
import tempfile
from importlib import import_module

with tempfile.TemporaryDirectory() as state:
    os.environ["XDG_STATE_HOME"] = state
    print("| what | commensal | baseline | ratio | target | met |\n|---|---|---|---|---|---|")
    for half in sys.argv[1:] or ("screen", "mathematics"):
        for *cells, met in import_module(f"{__package__}.{half}").rows():
            print("|", " | ".join([*cells, "" if met is None else "yes" if met else "NO"]), "|", flush=True)
