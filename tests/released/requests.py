"""What is asked of each release. Its answers are in tests/data/release-1.json, recorded at c75a57b."""

import dataclasses
import enum
from pathlib import Path

import numpy as np

DATA = Path(__file__).parents[1] / "data"

COMMANDS = [
    "models",
    "reproduce",
    *(f"analyze {model}" for model in ("basic", "discrete", "harvested-both", "mortal-harvested", "allee")),
    *(f"analyze {model}" for model in ("competition", "ricker", "rosenzweig-macarthur", "lotka-volterra")),
    "analyze harvested-both --preset commensal-first h2=1.75",
    "analyze harvested-both --preset e9",
    "analyze michaelis-menten --window 0:3 0:3",
    f"analyze {DATA}/format-1.toml",
    "simulate harvested-both",
    "simulate mortal-harvested --preset both-lost",
    "simulate basic --method rk4 --step 0.05 --until 2",
    "simulate basic --method lsoda",
    "simulate discrete --preset overshoot",
    "simulate rosenzweig-macarthur --until 30",
    f"simulate {DATA}/format-1-built-in.toml",
    "linearize harvested-both --at E1 --offset 0.1 -0.2 --until 3",
    "linearize rosenzweig-macarthur --offset 0.1 0.1 --until 20",
    "linearize discrete --until 5",
    "bifurcate harvested-commensal --vary H1=0:6",
    "bifurcate rosenzweig-macarthur --vary K=0.1:5",
    "regimes harvested-both --vary H1=0.13:6 --vary H2=0.1:5 --grid 5x4",
    "regimes competition --vary a12=0.5:2 --vary a21=0.3:2 --grid 2x2",
    "basins harvested-both --preset nine-regions --window 0.1:4 0.2:4 --grid 5x4",
    "basins competition --window 0.1:3 0.2:2 --grid 4x3",
    "orbits discrete --vary a2=1.8:2.5 --samples 3",
    "plot basic --view phase --also 1 1 --layer regions --size 80x24 --blocks",
    "plot basic --view time",
    "plot basic --view local --at E3 --offset 0.1 0.1",
    "plot basic --view papers",
]

CALLS = [
    "load('harvested-both', 'e3', H1=2).parameters",
    "load('basic').set(N1=2).start",
    "load('basic').starts",
    "load('basic').configure(until=3, method='rk4', step=0.1).horizon",
    "load('basic').configure(window=((0, 1), (0, 2))).window",
    "load('harvested-both', h1=0.5).notes",
    "equilibria(load('harvested-both'))",
    "equilibria(scenario=load('allee'))",
    "survey(load('harvested-both', 'e3'))",
    "survey(load('competition').configure(window=((0, 4), (0, 3))))",
    "simulate(load('mortal-harvested'), start=(0.05, 3))",
    "fate(load('harvested-both'))",
    "fate(load('mortal-harvested'), start=(0.05, 3))",
    "fate(load('discrete', a2=2.3))",
    "fate(load('rosenzweig-macarthur')).period",
    "linearize(load('basic'), at='E3', offset=(0.1, 0.2))",
    "lyapunov(load('mortal-harvested'), at='E2')",
    "lyapunov(load('mortal-harvested'), 'E2').value(7, 3.1)",
    "lyapunov(load('mortal-harvested'), 'E2').value(x=7, y=3.1)",
    "lyapunov(load('harvested-both'), 'E2')",
    "regions(load('mortal-harvested'))",
    "harvest_limits(load('harvested-both', 'commensal-first'))",
    "harvest_limits(load('basic'))",
    "bifurcate(load('mortal-immigration'), vary='e1', span=(1, 20))",
    "regimes(load('harvested-both'), ('H1', (0.13, 6)), ('H2', (0.1, 5)), grid=(3, 3))",
    "basins(load('harvested-both').configure(window=((0.1, 4), (0.2, 4))), grid=(3, 3))",
    "orbits(load('discrete'), vary='a2', span=(1.8, 2.5), samples=3)",
    "reproduce(model='discrete')",
]

# The fields and properties that docs/library.md promised.
FIELDS = """label point jacobian eigenvalues type stable verdict equilibria absent lines searched complete t
states final reversals extinctions species time outcome problem kind name period exponent equilibrium
eigenvectors matrix level is_global signs limit headroom first_lost branches points value values x y fates
grid periods exponents orbits model claim published computed agrees reason""".split()  # noqa: SIM905


def plain(value):
    """A result of the library, in JSON's terms."""
    if dataclasses.is_dataclass(value):
        fields = {name: getattr(value, name) for name in FIELDS if hasattr(value, name)}
        return {name: plain(field) for name, field in fields.items() if not callable(field)}
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(item) for item in value]
    if isinstance(value, complex):
        return [value.real, value.imag]
    if isinstance(value, enum.Enum):
        return value.value
    return value.item() if isinstance(value, np.generic) else value
