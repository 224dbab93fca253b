"""What is asked of each release.

The answers are in tests/data: release-1.json was recorded at c75a57b, release-2.json at 232d701, and
release-3.json at 835670a.
"""

import dataclasses
import enum
from collections.abc import Mapping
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

THIRD_COMMANDS = [
    "models",
    *(f"analyze {model}" for model in ("hutchinson", "delayed-commensal", "seasonal-catch", "seir")),
    "analyze hutchinson tau=1.8",
    "analyze pest-control b=2.5",
    f"analyze {DATA}/cases/tally.toml",
    f"simulate {DATA}/format-3.toml",
    "simulate blowflies --until 40",
    "simulate pest-control --until 8",
    "fate hutchinson tau=1.8",
    "fate seasonal-catch",
    f"fate {DATA}/cases/fate-heteroclinic.toml",
    "bifurcate hutchinson --vary tau=0.5:1.8",
    "bifurcate seasonal-catch --vary p=0.45:0.55",
    "harvest seasonal-catch",
    "regimes competition --vary a12=0.5:2 --vary a21=0.3:2 --grid 2x2",
    "basins competition --window 0.1:3 0.2:2 --grid 2x2",
    *(f"derive {model}" for model in ("seir", "hutchinson", "rosenzweig-macarthur")),
    f"derive {DATA}/fits/influenza.toml beta=2 --infected I",
    "sensitivity seir",
    "sensitivity seir --at E2 --infected E I",
    f"fit {DATA}/fits/yeast.toml --data {DATA}/fits/yeast.csv --free r K=1:50 x --origin 0 --column hour=t",
    f"fit {DATA}/fits/albacore.toml --data {DATA}/fits/albacore.csv --free r K q --error lognormal",
    f"plot {DATA}/fits/yeast.toml r=0.2 K=13 --view fit --data {DATA}/fits/yeast.csv --free r K",
    "plot seir --view sensitivity",
    "plot hutchinson --view formulas",
]
THIRD_CALLS = [
    "load(DATA / 'format-3.toml', K=10).start",
    "load(DATA / 'format-3.toml', S=3).set(K=10).start",
    "simulate(load(DATA / 'format-3.toml'))",
    "equilibria(load('blowflies'))",
    "equilibria(load(DATA / 'cases/tally.toml'))",
    "cycles(load('pest-control', b=2.5))",
    "fate(load('delayed-commensal'))",
    "global_stability(scenario=load('competition', a12=0.5, a21=0.3))",
    "harvest(load('seasonal-catch'))",
    "regimes(load('competition'), ('a12', (0.5, 2)), ('a21', (0.3, 2)), grid=(2, 2))",
    "basins(load('competition').configure(window=((0.1, 3), (0.2, 2))), grid=(2, 2))",
    "derive(load('hutchinson'))",
    "derive(scenario=load('seir'), infected=['E', 'I'])",
    "derive(load(DATA / 'fits/influenza.toml', beta=2), ['I'])",
    "sensitivity(load('seir'), 'E2', ['E', 'I'])",
    "sensitivity(scenario=load('rosenzweig-macarthur'), at='E2', infected=None)",
    "fit(load(DATA / 'fits/yeast.toml'), DATA / 'fits/yeast.csv', ['r', 'K=1:50'])",
    "fit(scenario=load(DATA / 'fits/yeast.toml'), data=DATA / 'fits/yeast.csv', error='lognormal', origin=0,"
    " free={'r': None, 'K': (1, 50)}, time_unit='day', column={'hour': 't'}, intervals=False)",
    "figure(load('hutchinson'), view='time', plain=True, labels={'x': 'Flies'}, from_time=5, until=20)"
    ".axes[0].viewLim.intervalx.round()",
]
# The fields and properties that docs/library.md promised.
FIELDS = """label point jacobian eigenvalues type stable verdict equilibria absent lines searched complete t
states final reversals extinctions species time outcome problem kind name period exponent equilibrium
eigenvectors matrix level is_global signs limit headroom first_lost branches points value values x y fates
grid periods exponents orbits model claim published computed agrees reason multipliers min max survivors
quantities units permanent invasions residents invader rate parameter gaps yields maximum safe_maximum now
yield_ cycles cycle_points notes parameters curves events rule before after argument present root
coefficients exists stable_if steps characteristic critical_delays delay formula frequency r0 infected
new_infections at totals elasticities estimates error low high rss observations aic unidentified residuals
observed fitted residual scenario""".split()  # noqa: SIM905


def plain(value):
    """A result of the library, in JSON's terms."""
    if dataclasses.is_dataclass(value):
        fields = {name: getattr(value, name) for name in FIELDS if hasattr(value, name)}
        return {name: plain(field) for name, field in fields.items() if not callable(field)}
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(item) for item in value]
    if isinstance(value, complex):
        return [value.real, value.imag]
    if isinstance(value, enum.Enum):
        return value.value
    return value.item() if isinstance(value, np.generic) else value
