"""What is asked of each release.

The answers are in tests/data/release-1.json, recorded at c75a57b, and release-2.json, recorded at 232d701.
"""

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

SECOND_COMMANDS = [
    "models",
    *(f"analyze {model}" for model in ("basic", "harvested-both", "allee", "competition", "ricker")),
    *(f"analyze {model}" for model in ("prey-predator-host", "harvested-stock", "seasonal-commensal")),
    "analyze rosenzweig-macarthur K=8",
    f"analyze {DATA}/format-2.toml",
    f"simulate {DATA}/format-2.toml",
    "simulate food-chain --until 50",
    "simulate seasonal-commensal",
    *(f"fate {model}" for model in ("harvested-both", "rosenzweig-macarthur", "seasonal-commensal")),
    "fate food-chain b1=2.2",
    "fate discrete a2=2.3",
    "fate mortal-harvested --preset both-lost",
    "linearize prey-predator-host --offset 0.1 0.1 0.1 --until 2",
    "bifurcate rosenzweig-macarthur --vary K=1:12",
    "bifurcate rosenzweig-macarthur --vary K=1:12 --vary m=0.1:1",
    "harvest harvested-stock",
    "harvest harvested-both --of H1",
    "regimes rosenzweig-macarthur --vary K=1.1:12 --vary m=0.13:1 --grid 4x3",
    "basins prey-predator-host --axes N1 N3 --window 0.1:4 0.1:3 --grid 3x3",
    "orbits rosenzweig-macarthur --vary K=2:8 --samples 3",
    "plot competition --view invasion",
    "plot harvested-stock --view harvest",
    "plot rosenzweig-macarthur K=8 --pin K=5 --log --view time",
]
SECOND_CALLS = [
    "load('food-chain').set(b1=2.2).parameters",
    "survey(load('prey-predator-host'))",
    "cycles(load('rosenzweig-macarthur', K=8))",
    "cycles(load('seasonal-commensal'), thorough=False)",
    "cycles(load('discrete', a2=2.3))",
    "simulate(load('food-chain').configure(until=20), start=(0.5, 0.2, 8)).final",
    "fate(load('rosenzweig-macarthur', K=8), start=(1, 1))",
    "fate(load('competition'))",
    "lyapunov(load('prey-predator-host')).matrix",
    "permanence(load('competition', a12=0.5, a21=0.3))",
    "permanence(scenario=load('food-chain', b1=2.2))",
    "harvest_limits(load('harvested-stock'))",
    "harvest(load('harvested-both'), of='H2')",
    "harvest(load('harvested-stock')).maximum.yield_",
    "bifurcate(load('rosenzweig-macarthur'), 'K', (1, 5))",
    "bifurcation_curves(load('harvested-both'), ('H1', (0.1, 6)), ('H2', (0.1, 5)))",
    "basins(load('competition'), grid=(3, 3), axes=(1, 0))",
    "orbits(load('food-chain'), 'b1', (2.2, 2.3), samples=2, peaks_of=0)",
]
# The fields and properties that docs/library.md promised.
FIELDS = """label point jacobian eigenvalues type stable verdict equilibria absent lines searched complete t
states final reversals extinctions species time outcome problem kind name period exponent equilibrium
eigenvectors matrix level is_global signs limit headroom first_lost branches points value values x y fates
grid periods exponents orbits model claim published computed agrees reason multipliers min max survivors
quantities units permanent invasions residents invader rate parameter gaps yields maximum safe_maximum now
yield_ cycles cycle_points notes parameters curves""".split()  # noqa: SIM905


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
