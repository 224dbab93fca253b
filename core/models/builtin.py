"""The six built-in models: each paper's parameters and labels for a member of the family in family.py."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from ..expressions.system import System
from ..formatting import show
from .base import ClosedForms, Domain, Kind, Model, Parameter, Values
from .closed_forms import FamilyForms
from .family import Family, Root
from .presets import PRESETS
from .results import Survey

MEANINGS = {
    "a1": "N1 growth rate",
    "a11": "N1 crowding",
    "a12": "help from host",
    "a2": "N2 growth rate",
    "a22": "N2 crowding",
    "K1": "N1 capacity",
    "e1": "N1 mortality",
    "C": "help from host",
    "H1": "N1 harvest",
    "K2": "N2 capacity",
    "H2": "N2 harvest",
    "I2": "N2 immigration",
}

# Each raw rate is a crowding coefficient times a scaled parameter: a1 = a11·K1.
RAW_RATES = {
    "a1": ("a11", "K1"),
    "d1": ("a11", "e1"),
    "a12": ("a11", "C"),
    "h1": ("a11", "H1"),
    "a2": ("a22", "K2"),
    "h2": ("a22", "H2"),
    "i2": ("a22", "I2"),
}


@dataclass(frozen=True, repr=False)
class BuiltinModel(Model):
    """`labels` maps the host's and the commensal's root ("+-") to the paper's name for that state.

    A model without harvest names its states by who is present instead: "10" is the host alone.
    """

    paper: str
    labels: Mapping[str, str] = field(compare=False)

    __hash__ = Model.__hash__

    def family(self, values: Values) -> Family:
        v = dict(values)
        for raw, (rate, scaled) in RAW_RATES.items():
            if raw in v:
                v[scaled] = v[raw] / v[rate]
        k = v["K1"] if "K1" in v else -v["e1"]
        h = v["H2"] if "H2" in v else -v.get("I2", 0.0)
        return Family(self.kind, v["a11"], k, v["C"], v.get("H1", 0.0), v["a22"], v["K2"], h)

    @cached_property
    def system(self) -> System:
        return self.names_reader.system(self.kind is Kind.MAP)

    @property
    def closed_forms(self) -> ClosedForms:
        return FamilyForms(self.family, self.label, self.harvests)

    def aliases(self, values: Values) -> dict[str, tuple[str, float]]:
        found = {}
        for raw, (rate, scaled) in RAW_RATES.items():
            if raw in values:
                found[scaled] = (raw, values[rate])
            elif scaled in values:
                found[raw] = (scaled, 1 / values[rate])
        return found

    def label(self, host: Root, commensal: Root) -> str:
        if "H1" not in self.names:
            return self.labels.get(f"{host.level > 0:d}{commensal.level > 0:d}", "E0")
        # Without a host harvest, the host's roots can only meet at zero, the smaller one's place.
        return self.labels.get(host.which + commensal.which) or self.labels["-" + commensal.which]

    def exact_survey(self, values: Values, gone: Sequence[int] = ()) -> Survey:
        family = self.family(values)
        if gone:
            return Survey(tuple(family.alone(1 - gone[0])))
        found = {
            (label := self.label(*state)): family.equilibrium(label, *state) for state in family.states()
        }
        absent = [
            (label, self._needs(key, family)) for key, label in self.labels.items() if label not in found
        ]
        return Survey(tuple(found[label] for label in sorted(found)), tuple(sorted(absent)))

    def _needs(self, key: str, family: Family) -> str:
        """The first condition that an absent state fails."""
        hosts = {host.which: host for host in family.hosts()}
        if "H1" not in self.names:
            host = family.hosts()[0]
            if key[0] == "1" and host.level == 0:
                return "a2 > 0" if "a2" in self.names else "K2 > 0 or I2 > 0"
            return "a1 > 0" if "a1" in self.names else f"e1 < {show(family.C * host.level)}"
        if "H2" not in self.names and "=" in hosts:
            hosts = {"-": hosts["="]}
        if key[0] not in hosts:
            if family.K2 == 0:
                return "K2 > 0"
            return f"H2 {'=' if key[0] == '=' else '<'} {show(family.K2 * family.K2 / 4, 6)}"
        host = hosts[key[0]]
        capacity, _ = family.support(host)
        if capacity <= 0:
            if "e1" not in self.names:
                return "K1 > 0"
            return f"e1 < C·N2 = {show(family.C * host.level)}"
        return f"H1 {'=' if key[1] == '=' else '<'} {show(capacity * capacity / 4, 6)}"


def _model(
    id: str, title: str, names: str, equations: tuple[str, str], labels: str, focus: str, paper: str
) -> BuiltinModel:
    parameters = tuple(
        Parameter(name, MEANINGS[name], Domain.POSITIVE if name in ("a11", "a22") else Domain.NON_NEGATIVE)
        for name in names.split()
    )
    return BuiltinModel(
        id=id,
        title=title,
        kind=Kind.MAP if id == "discrete" else Kind.ODE,
        variables=("N1", "N2"),
        species=("the commensal", "the host"),
        equations=equations,
        parameters=parameters,
        presets=PRESETS[id],
        nonnegative=True,
        focus=tuple(focus.split()),
        paper=paper,
        labels={entry[3:]: entry[:2] for entry in labels.split()},
    )


_GROWING = "a11(K1·N1 − N1² + C·N1·N2 − H1)"
_HARVESTED_HOST = "a22(K2·N2 − N2² − H2)"
_JOURNAL = "International eJournal of Mathematics and Engineering"
_FIRST_PAPER = "Hari Prasad and Pattabhi Ramacharyulu, Discrete Model of Commensalism Between Two Species"

BUILTINS = {
    model.id: model
    for model in (
        _model(
            "basic",
            "Commensal and host",
            "a1 a11 a12 a2 a22",
            ("a1·N1 − a11·N1² + a12·N1·N2", "a2·N2 − a22·N2²"),
            "E0:00 E1:10 E2:01 E3:11",
            "a12 a2",
            _FIRST_PAPER,
        ),
        _model(
            "discrete",
            "Commensal and host, in discrete steps",
            "a1 a11 a12 a2 a22",
            ("N1 + a1·N1 − a11·N1² + a12·N1·N2", "N2 + a2·N2 − a22·N2²"),
            "E0:00 E1:10 E2:01 E3:11",
            "a2 a1",
            _FIRST_PAPER,
        ),
        _model(
            "harvested-commensal",
            "The commensal is harvested",
            "a11 K1 C H1 a22 K2",
            (_GROWING, "a22(K2·N2 − N2²)"),
            "E1:-+ E2:-- E3:-= E4:++ E5:+- E6:+=",
            "H1 K2",
            "Phani Kumar and Pattabhi Ramacharyulu, On the Stability of Harvested Commensal–Host "
            f"Species Pair with Limited Resources, {_JOURNAL} 1(2), 262–272",
        ),
        _model(
            "harvested-both",
            "Both species are harvested",
            "a11 K1 C H1 a22 K2 H2",
            (_GROWING, _HARVESTED_HOST),
            "E1:++ E2:+- E3:+= E4:-+ E5:-- E6:-= E7:=+ E8:=- E9:==",
            "H1 H2",
            "A study of a commensal and its host, both harvested at a constant rate",
        ),
        _model(
            "mortal-harvested",
            "A mortal commensal, both harvested",
            "a11 e1 C H1 a22 K2 H2",
            ("a11(−e1·N1 − N1² + C·N1·N2 − H1)", _HARVESTED_HOST),
            "E1:+= E2:++ E3:+- E4:-= E5:-+ E6:-- E7:== E8:=+ E9:=-",
            "H1 H2",
            "Seshagiri Rao, Kalyani and Pattabhi Ramacharyulu, Stability Analysis of Host-Mortal "
            "Commensal Eco-System with a Constant Harvesting of Both the Commensal and the Host, "
            f"{_JOURNAL} 2(3), 1046–1073",
        ),
        _model(
            "mortal-immigration",
            "A mortal commensal, an immigrating host",
            "a11 e1 C a22 K2 I2",
            ("a11·N1(−e1 − N1 + C·N2)", "a22(K2·N2 − N2² + I2)"),
            "E1:10 E2:11",
            "e1 I2",
            "Seshagiri Rao, Acharyulu and Kalyani, Phase Plane Analysis of a Host and Commensal "
            "Ecological Model – A Special Case Study",
        ),
    )
}
