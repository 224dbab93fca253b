"""`derive` beside a plain script that calls SymPy's `solve` and `eigenvals`. Both are whole processes."""

import json
import subprocess
import sys
import time

from commensal.core import load
from tests.benchmarks.measuring import at_most, seconds

MODELS = "competition", "rosenzweig-macarthur", "harvested-both", "prey-predator-host", "seir", "food-chain"
# The script is stopped after this many seconds, since on some models it would not finish.
PATIENCE = 60
OURS = "import sys; from commensal.tui.cli.main import main; sys.exit(main(sys.argv[1:]))"
SCRIPT = """
import json, sys, sympy
variables, parameters, equations = json.loads(sys.argv[1])
names = {name: sympy.Symbol(name) for name in variables}
names |= {name: sympy.Symbol(name, positive=True) for name in parameters}
x, rates = [names[name] for name in variables], sympy.Matrix([sympy.sympify(e, names) for e in equations])
for state in sympy.solve(list(rates), x, dict=True):
    print(state, rates.jacobian(x).subs(state).eigenvals())
"""


def _timed(*arguments):
    """The seconds that it takes, or None if it fails or has to be stopped."""
    begun = time.perf_counter()
    try:
        subprocess.run([sys.executable, "-c", *arguments], capture_output=True, check=True, timeout=PATIENCE)
    except subprocess.SubprocessError:
        return None
    return time.perf_counter() - begun


def rows():
    for name in MODELS:
        model = load(name).model
        typed = str.maketrans({"·": "*", "−": "-", "²": "^2"})
        equations = [
            each.translate(typed).replace("a11(", "a11*(").replace("a22(", "a22*(")
            for each in model.equations
        ]
        ours = _timed(OURS, "derive", name, "--format", "json")
        theirs = _timed(SCRIPT, json.dumps([model.variables, model.names, equations]))
        if theirs is None:
            yield f"derive {name}", seconds(ours), f"no result in {PATIENCE} s", "", "≤ 1×", True
        else:
            yield at_most(f"derive {name}", ours, theirs, 1)
