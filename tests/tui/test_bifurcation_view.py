"""The Bifurcation view's figures, and what `bifurcate` prints."""

import csv
import json

import pytest
from pytest import approx

from commensal.core import InputError, load
from commensal.tui.cli.main import main
from commensal.tui.plotting.figure import Figure, Stroke
from commensal.tui.views.bifurcation import add_curves, bifurcation_figure, parameter_axis, period_figure
from commensal.tui.views.setup import Room, Setup
from tests.support import model

ROOM = Room(60, 20)
PREDATOR = "bifurcate rosenzweig-macarthur --vary K=1:12"


def setup_of(scenario, **ranges):
    return Setup(scenario, "bifurcation", tuple(ranges)).choosing(ranges)


def drawn(figure):
    return {curve.legend: curve for curve in figure.curves if curve.paths}


def printed(capsys, command):
    assert main(command.split()) == 0
    return capsys.readouterr()


def test_a_cycle_is_drawn_as_its_lowest_and_highest_level_after_a_rough_picture_without_it():
    setup = setup_of(load("rosenzweig-macarthur"), K=(1, 12))
    assert set(drawn(bifurcation_figure(1, setup, Room(60, 20, coarse=True)))) == {"stable", "unstable"}
    figure = bifurcation_figure(1, setup, ROOM)
    cycle = drawn(figure)["stable cycle"]
    assert [path[-1, 1] for path in cycle.paths] == approx([0.0046834, 7.40259], rel=1e-4)
    assert (cycle.stroke, figure.y.label) == (Stroke.SOLID, "y") and figure.y.range[1] > 7.4
    assert [(mark.label, mark.point) for mark in figure.marks if mark.label] == [
        ("Hopf 3.75 (supercritical)", approx((3.75, 25 / 24)))
    ]


def test_the_period_is_drawn_where_there_are_cycles():
    (path,) = drawn(period_figure(setup_of(load("rosenzweig-macarthur"), K=(1, 12)), ROOM))[
        "stable cycle"
    ].paths
    assert path[-1] == approx([12, 36.2267926])
    with pytest.raises(InputError, match="No cycle was found for K from 1 to 3"):
        period_figure(setup_of(load("rosenzweig-macarthur"), K=(1, 3)), ROOM)


def test_every_mark_carries_its_own_label():
    figure = bifurcation_figure(0, Setup(load("michaelis-menten"), "bifurcation"), ROOM)
    assert {mark.label: mark.point for mark in figure.marks if mark.label} == {
        "transcritical 0.25": (0.25, 0),
        "fold 0.3906": approx((0.390625, 0.375)),
        "transcritical 0.5": (0.5, 0),
        "fold 1.266": approx((1.265625, 0.875)),
    }


def test_a_branch_that_runs_off_to_infinity_does_not_flatten_the_picture():
    figure = bifurcation_figure(0, setup_of(model({"x": "1 - (p - 1)*x"}, p=2.0), p=(0, 3)), ROOM)
    assert 2 < figure.y.range[1] < 50
    assert "without bound" in figure.notes[0][1]


def test_centers_are_drawn_and_printed_as_neutral(capsys):
    curves = drawn(bifurcation_figure(0, setup_of(load("lotka-volterra"), a=(0.5, 2)), ROOM))
    assert {name: curve.paths[0][0, 1] for name, curve in curves.items()} == approx(
        {"unstable": 0, "neutral": 20}
    )
    rows = printed(capsys, "bifurcate lotka-volterra --vary a=0.5:2").out.splitlines()
    assert [row.split()[0] for row in rows if "(20," in row] == ["neutral"]


def test_curves_are_laid_over_a_map_of_two_parameters():
    setup = setup_of(model({"x": "a*x*(1 - x/b) - x^2/(1 + x^2)"}, a=0.5, b=9.0), a=(0, 1), b=(0, 30))
    figure = Figure(parameter_axis(setup, 0), parameter_axis(setup, 1))
    add_curves(figure, setup)
    assert list(drawn(figure)) == ["fold"]
    assert [(mark.label, mark.point) for mark in figure.marks] == [("cusp", approx((0.649519, 5.196152)))]


def test_the_json_has_the_cycles_and_the_criticality(capsys):
    data = json.loads(printed(capsys, f"{PREDATOR} --format json").out)
    assert data["points"] == [
        {
            "type": "hopf",
            "value": 3.75,
            "point": approx([0.625, 25 / 24]),
            "criticality": "supercritical",
            "frequency": approx(0.2**0.5),
        }
    ]
    (cycle,) = data["cycles"]
    assert (cycle["stable"], cycle["values"][-1], cycle["periods"][-1]) == (True, 12, approx(36.2267926))
    assert cycle["min"][-1] + cycle["max"][-1] == approx([9.9497e-8, 0.0046834, 11.26799, 7.40259], rel=1e-4)
    assert data["cycle_points"] == []


def test_the_csv_keeps_its_columns_and_has_the_cycles_as_further_branches(capsys):
    header, *rows = csv.reader(printed(capsys, f"{PREDATOR} --format csv").out.splitlines())
    assert header == ["branch", "type", "K", "x", "y"]
    assert {row[1] for row in rows} == {"hopf", "stable", "unstable", "stable cycle min", "stable cycle max"}
    assert [float(cell) for cell in rows[-1][2:]] == approx([12, 11.26799, 7.40259], rel=1e-4)


def test_the_table_says_how_the_oscillation_starts(capsys):
    assert (
        "At K = 3.75, supercritical: a small stable cycle is born; the frequency is 0.4472"
        in printed(capsys, PREDATOR).out
    )


def test_two_parameters_give_curves_in_each_format(capsys):
    command = "bifurcate competition --vary a12=1:2 --vary a21=1:2"
    data = json.loads(printed(capsys, f"{command} --format json").out)
    (curve,) = data["curves"]
    assert (data["parameters"], curve["type"], data["points"]) == (["a12", "a21"], "transcritical", [])
    assert sorted([curve["values"][0], curve["values"][-1]]) == [[1.5, 1], [1.5, 2]]
    assert printed(capsys, f"{command} --format csv").out.startswith(
        "curve,type,a12,a21,x,y\n1,transcritical,1.5,"
    )
    assert "transcritical" in printed(capsys, command).out


def test_with_three_species_the_cycles_from_hopf_points_are_drawn_before_the_rest():
    setup = setup_of(load("food-chain"), b1=(2, 2.25))
    figure = bifurcation_figure(0, setup, Room(60, 20, coarse=True, stage=1))
    assert [path[0, 0] for path in drawn(figure)["stable cycle"].paths] == approx([2.1137865] * 2)
    assert figure.caption == "projection"


def test_among_many_points_only_those_that_end_a_stable_branch_are_marked():
    total = "x0 + x1 + x2 + x3 + x4"
    rates = {f"x{i}": f"x{i}*({1 if i else 'p'} - 0.8*x{i} - 0.2*({total}))" for i in range(5)}
    figure = bifurcation_figure(0, setup_of(model(rates, p=0.7), p=(0.01, 0.9)), Room(60, 20, coarse=True))
    assert [mark.label for mark in figure.marks if mark.label] == ["transcritical 0.5"]
