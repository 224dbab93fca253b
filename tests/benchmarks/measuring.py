"""Timing, and the rows of the table."""

import json
import shutil
import subprocess
import sys
import tempfile
import time
import timeit
from pathlib import Path

# A child's peak memory includes that of the process it was forked from, so a small one stands between.
WAITER = """
import os, subprocess, sys, time
begun = time.perf_counter()
usage = os.wait4(subprocess.Popen(sys.argv[1:]).pid, 0)[2]
print(time.perf_counter() - begun, usage.ru_maxrss / 1024, file=sys.stderr)
"""


def best(function, number=10):
    return min(timeit.repeat(function, number=number, repeat=7)) / number


def process(*argv):
    """Seconds, peak megabytes, and the JSON that it prints."""
    done = subprocess.run([sys.executable, "-S", "-c", WAITER, *argv], capture_output=True, check=True)
    return *map(float, done.stderr.splitlines()[-1].split()), json.loads(done.stdout)


def seconds(value):
    return f"{value:.3g} s" if value >= 0.2 else f"{value * 1e3:.3g} ms"


def faster(what, ours, baseline, least):
    ratio = f"{baseline / ours:.1f}× faster"
    return what, seconds(ours), seconds(baseline), ratio, f"≥ {least}×", baseline >= least * ours


def at_most(what, ours, baseline, most):
    return (
        what,
        seconds(ours),
        seconds(baseline),
        f"{ours / baseline:.1f}×",
        f"≤ {most}×",
        ours <= most * baseline,
    )


def memory(what, megabytes):
    return what, f"{megabytes:.0f} MB", "", "", "< 300 MB", megabytes < 300


def alone(what, ours, most=None):
    """A row with no baseline, and perhaps a target in seconds."""
    return what, seconds(ours), "", "", f"≤ {most} s" if most else "", ours <= most if most else None


def xppaut(source):
    """The seconds that XPPAUT takes to run this .ode text, or None if it isn't installed."""
    if not shutil.which("xppaut"):
        return None
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "model.ode").write_text(source)
        begun = time.perf_counter()
        subprocess.run(["xppaut", "-silent", "model.ode"], cwd=folder, capture_output=True, check=True)
        return time.perf_counter() - begun
