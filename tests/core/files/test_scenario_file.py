"""What TOML files gained after format 1, and which format a saved file says that it has."""

import math
import re
import tomllib
from pathlib import Path

import pytest
from pytest import approx

from commensal.core import InputError, bifurcate, load, save
from commensal.core.files.catalog import MODEL_IDS, from_toml
from commensal.core.files.editing import with_equations
from tests.support import SEASONS, SPECIES, reference_model

PAIR = '[equations]\nx = "x*(a - x) - E*x"\ny = "y*(1 - y) - F"\n[parameters]\na = 2\nE = 0.1\nF = 0\n'
FISHERY = '[equations]\nx = "r*x*(1 - x/K)"\n[parameters]\nr = 0.8\nK = {}\n'
# All that the first release's reader took, besides two equations that are free of time.
FORMAT_1_KEYS = """format name description model kind nonnegative until method step parameters start starts
window equations definitions meanings""".split()  # noqa: SIM905


def saved(scenario):
    save(scenario, "saved.toml")
    return tomllib.loads(Path("saved.toml").read_text())


@pytest.mark.parametrize("count", [1, 3, 16])
@pytest.mark.parametrize("heading", ["", "format = 1", "format = 2"])
def test_a_file_of_any_format_may_have_up_to_16_variables_and_time(count, heading):
    equations = "".join(f'x{i} = "t - {i}*x{i}"\n' for i in range(count))
    scenario = from_toml(f"{heading}\n[equations]\n{equations}", "m")
    assert scenario.field().rates.at([2.0] * count, 5.0) == tuple(5 - 2 * i for i in range(count))
    assert saved(scenario)["format"] == 2
    assert load("saved.toml") == scenario


@pytest.mark.parametrize(
    ("text", "format"),
    [
        (PAIR, 1),
        (PAIR.replace("a - x", "a - t*x") + "t = 1", 1),  # a parameter
        (PAIR + '[definitions]\n"f(t)" = "2*t"', 1),  # an argument
        (PAIR + '[definitions]\nt = "x + y"', 1),
        (PAIR + '[definitions]\nq = "erfc(x)"\n[window]\nx = [-1, 1]\ny = [0, 1]', 1),
        ("harvest = []\n" + PAIR, 1),
        (PAIR.replace("a - x", "a - x + sin(t)"), 2),
        (PAIR.replace("a - x", "a - x + 0*t"), 2),
        (PAIR + '[definitions]\nunused = "t"', 2),
        (PAIR + '[definitions]\n"f(z)" = "z*t"', 2),
        (PAIR + "[view]\nx = [0, 1]\ny = [0, 1]", 2),
        ('harvest = "E"\n' + PAIR, 2),
        ("period = 1\n" + PAIR, 2),
    ],
    ids=range(13),
)
def test_format_2_is_written_only_for_what_the_first_release_refuses(text, format):
    scenario = from_toml(text, "m")
    table = saved(scenario)
    assert table["format"] == format
    assert format == 2 or set(table) <= set(FORMAT_1_KEYS)
    assert load("saved.toml") == scenario


@pytest.mark.parametrize(
    ("line", "names"), [('harvest = "E"', ["E"]), ('Harvests = ["f", "E", "E"]', ["F", "E"]), ("", [])]
)
def test_harvests_are_named_singly_or_in_a_list(line, names):
    assert from_toml(f"{line}\n{PAIR}", "m").model.harvests == names


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('harvest = "x"\n' + PAIR, "Unknown parameter for harvest: 'x'"),
        ("harvest = 3\n" + PAIR, "harvest names a parameter"),
        ('harvest = "E"\nharvests = ["F"]\n' + PAIR, "keep one"),
        ("period = 0\n" + PAIR, "must be positive"),
        ('period = 2.5\nkind = "map"\n' + PAIR, "whole number"),
        ('model = "basic"\nperiod = 1', "can't go with period"),
        (PAIR + "[window]\nx = [0, 1]", "lacks y"),
        (PAIR + "[window]\nx = [0, 1]\ny = [0, 1]\n[view]\nx = [0, 1]\ny = [0, 1]", "keep one"),
        ("[equations]", "1 to 16 variables, and this has 0"),
    ],
    ids=range(9),
)
def test_a_wrong_key_is_refused_with_its_cause(text, message):
    with pytest.raises(InputError, match=message):
        from_toml(text, "m")


@pytest.mark.parametrize("capacity", [2e-7, 2, 2e7])
def test_a_start_that_is_not_given_follows_the_scale_until_it_is_set(capacity):
    Path("m.toml").write_text(FISHERY.format(capacity))
    assert load("m.toml").start == approx([capacity / 2])
    assert load("m.toml", K=600).start == (300,)
    assert load("m.toml", K=600, x=capacity / 2).start == (capacity / 2,)


def test_a_file_that_the_first_release_ran_keeps_its_start_and_is_told_of_a_better_one():
    near, far = (from_toml(PAIR.replace("1 - y", f"1 - y/{size}"), "m") for size in (2, 80_000))
    assert near.start == far.start == (0.5, 0.5)
    assert not near.notes and "Try y = 40000." in far.notes[0]


@pytest.mark.parametrize(
    ("id", "case"),
    [
        ("harvested-stock", SPECIES[0]),
        ("prey-predator-host", SPECIES[2]),
        ("food-chain", SPECIES[3]),
        ("seasonal-commensal", SEASONS[0]),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_shipped_model_has_the_rates_of_its_reference(id, case):
    state = [math.pi / (index + 2) for index in range(len(case["start"]))]
    assert load(id).field().rates.at(state, 0.3) == approx(reference_model(case).field().rates.at(state, 0.3))


def test_the_commensal_models_come_first():
    helped = [bool({"the commensal", "the host"} & set(load(id).model.species)) for id in MODEL_IDS]
    assert helped == sorted(helped, reverse=True) and not all(helped)


# The second byte of 表 in Shift-JIS, of 功 in Big5 and of 誠 in GBK is a backslash.
@pytest.mark.parametrize(("name", "encoding"), [("表", "shift_jis"), ("功", "big5"), ("誠", "gbk")])
def test_a_file_in_another_script_s_encoding_is_refused_for_that(name, encoding):
    Path("m.toml").write_bytes(f'name = "{name}x"\n{PAIR}'.encode(encoding))
    with pytest.raises(InputError, match=r"encoding is the likely cause.*Shift-JIS.*Save it as UTF-8"):
        load("m.toml")


@pytest.mark.parametrize("encoding", ["shift_jis", "euc_jp", "gbk"])
def test_comments_in_any_encoding_do_no_harm_and_the_guess_is_told(encoding):
    Path("m.toml").write_bytes(f"# 捕食者、表\n{PAIR}".encode(encoding))
    assert load("m.toml") == from_toml(PAIR, "m")
    assert "Windows-1252" in load("m.toml").notes[0]


def test_a_plain_mistake_in_a_western_file_is_not_blamed_on_its_encoding_first():
    Path("m.toml").write_bytes(f'nmae = "Café"\n{PAIR}'.encode("cp1252"))
    with pytest.raises(InputError, match=r"'m\.toml': Unknown key"):
        load("m.toml")


@pytest.mark.parametrize(("rate", "noted"), [("1e-3", False), ("2.e+1", False), ("2e", True), ("e^-1", True)])
def test_only_the_name_e_is_noted_as_eulers_number(rate, noted):
    Path("m.toml").write_text(f'[equations]\nx = "{rate}*x*(1 - x)"')
    assert any("Euler" in note for note in load("m.toml").notes) == noted


SIR = """# An epidemic in a town
until = 160 # days

[equations]
S = "-b*S*I/N"  # the susceptible
I = "b*S*I/N - g*I"
R = "g*I - 0*R"

# From the census
[parameters]
b = 0.5   # per day
g = "1/4"
N = 1000

[start]
S = "N - I"
I = 2
R = 0
"""


def test_a_start_that_is_a_formula_follows_its_parameters_until_it_is_set():
    scenario = from_toml(SIR, "m")
    assert (scenario.start, scenario.set(N=50).start, scenario.set(I=5).start) == (
        (998, 2, 0),
        (48, 2, 0),
        (995, 5, 0),
    )
    assert scenario.set(S=900).set(N=50).start == (900, 2, 0) and not scenario.notes
    save(scenario.set(N=70), "m.toml")
    assert load("m.toml", N=10).start == (8, 2, 0) and "format = 3" in Path("m.toml").read_text()
    with pytest.raises(InputError, match="start of S depends on itself"):
        from_toml(SIR.replace("I = 2", 'I = "S/2"'), "m")


def test_a_total_follows_a_start_that_is_a_formula():
    text = '[equations]\nS = "I - b*S*I"\nI = "b*S*I - I"\n[parameters]\nb = 0.01\nN = 500'
    text += '\n[start]\nS = "N - 1"\nI = 1'
    assert [point.value for point in bifurcate(from_toml(text, "m"), "N", (10, 1000)).points] == [
        pytest.approx(100)
    ]


def test_saving_keeps_the_comments_and_their_order():
    save(from_toml(SIR, "m").set(b=0.7), "m.toml")
    text = Path("m.toml").read_text()
    assert re.findall("#.*", text) == re.findall("#.*", SIR)
    assert re.search(r"b = 0.7 +# per day", text) and load("m.toml").parameters["b"] == 0.7


def test_a_comment_outlasts_its_line():
    edited = with_equations(from_toml(SIR, "m"), "S' = -S*I/N\nI' = S*I/N - g*I")
    save(edited, "m.toml")
    assert set(re.findall("#.*", SIR)) == set(re.findall("#.*", Path("m.toml").read_text()))
    assert load("m.toml", N=20).start == (18, 2)


@pytest.mark.parametrize("line", ["{} = 1", "[{}]", "a = {{{} = 1}}"])
def test_long_dotted_keys_are_refused_before_they_are_parsed(line):
    with pytest.raises(InputError, match="Line 1 has a key of more than 16 dotted parts"):
        from_toml("\n".join(line.format(f"k{n}" + ".a" * 900) for n in range(450)), "m")


def test_a_parameter_named_like_a_start_gets_a_hint():
    (note,) = from_toml(SIR.replace("N = 1000", "N = 1000\nR0 = 3"), "m").notes
    assert "put R under [start]" in note
    assert "write S(0) =" in " ".join(with_equations(load("basic"), "S' = -S\nS0 = 990").notes)
    with pytest.raises(InputError, match="write S' = "):
        with_equations(load("basic"), "dS = -b*S*I\nI' = b*S*I")
