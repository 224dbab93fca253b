"""The Fit view: the data under the model's curve, the estimates, the residuals and the profiles."""

import math
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np
from rich.console import Group, RenderableType
from rich.text import Text

from commensal.core import InputError, Scenario
from commensal.core.fitting import Data, ErrorModel, Fit, Residual, misfit, residuals
from commensal.core.formatting import listed, show
from commensal.core.geometry import NARROWEST, Range, fit_range

from ..plotting.figure import Axis, Curve, Figure, Mark, Rule, Stroke
from ..plotting.look import species_style
from .axes import extent, log_extent, parameter_title
from .data_layer import GLYPHS, add_points, date_axis
from .fit_report import DIGITS, estimates_within, fit_report, summary
from .observations import Observations, unknown_label, values_of
from .report import Report, table
from .setup import Room, Setup
from .time import MAX_QUANTITIES, against_time, time_axis

# A figure's panels are lettered, and the data and the residuals take two of the letters.
MAX_PROFILES = 24
# A profile's axis is logarithmic if its values span more than this factor.
LOG_SPAN = 100
# A profile is shown up to this multiple of the threshold's height above the best fit.
PROFILE_HEIGHT = 1.5
# Enough points for straight lines between them to make a smooth profile.
PROFILE_POINTS = 100

_residuals = lru_cache(maxsize=8)(residuals)
_misfit = lru_cache(maxsize=8)(misfit)


def _observations(setup: Setup) -> Observations:
    if not setup.observations:
        raise InputError("There are no data yet: O opens a CSV file.")
    return setup.observations


def _fit(setup: Setup) -> Fit | None:
    return _observations(setup).fit_for(setup.scenario)


def _free_words(setup: Setup) -> str:
    return " ".join(unknown_label(setup.scenario.model, name) for name in _observations(setup).free_names)


def misfit_words(setup: Setup) -> str:
    """The sum of squares at the present values, beside the best one known, for the foot of the screen."""
    seen, result = _observations(setup), _fit(setup)
    total = _misfit(setup.scenario, seen.data, seen.error)
    of_logarithms = " of logs" * (seen.error == ErrorModel.LOGNORMAL)
    if math.isfinite(total):
        words = f"Misfit {show(total, DIGITS)} (sum of squares{of_logarithms})"
    else:
        words = f"Misfit undefined: the run fails{' or reaches zero' * bool(of_logarithms)}"
    if result:
        words += ", the best fit" if seen.is_at_best(setup.scenario) else f", best {show(result.rss, DIGITS)}"
    return f"{words}.  Free: {_free_words(setup) or 'none'}.  {seen.file_name}"


def no_data_text(setup: Setup, room: Room) -> RenderableType:
    model = setup.scenario.model
    names = ", ".join([*model.variables, *model.quantities])
    return Text.assemble(
        ("O", "accent"),
        f" opens a CSV file of observations.\n\nIt needs a column of times, and one or more of: {names}. "
        "A column named like a parameter drives it, as a record of catches does.",
    )


def comparison_figure(setup: Setup, room: Room) -> Figure:
    """Only what is observed, whether variables or named quantities."""
    names = _observations(setup).observed[:MAX_QUANTITIES]
    return against_time(setup, room, names, "fit y", listed(names) if len(names) == 1 else "value")


def estimates_text(setup: Setup, room: Room) -> RenderableType:
    seen, result = _observations(setup), _fit(setup)
    if result:
        lines = [estimates_within(result, room.width), Text(summary(result), "muted")]
        if not seen.is_at_best(setup.scenario):
            lines.append(Text("The present values differ from these.", "borderline"))
        doubts = [Text(f"! {note}", "borderline") for note in result.notes if note not in seen.data.notes]
        return Group(*lines, *doubts, *(Text(note, "muted") for note in seen.data.notes))
    if not room.has_keys:
        return Text(f"{misfit_words(setup)}\n\nNothing is fitted: --free NAME ... says what to estimate.")
    steps = {
        "← →": "fit by eye: the misfit is below",
        "Space": "free or fix the selected value",
        "B": f"best fit of {_free_words(setup)}" if seen.free else "best fit, once some are free",
        "C": f"errors ({seen.error}), ranges, columns",
    }
    grid = table(["", ""], ((Text(key, "accent"), Text(about)) for key, about in steps.items()))
    grid.show_header, grid.box, grid.columns[0].no_wrap = False, None, True
    lead = "A fixed value has changed since the fit." if seen.fit else "Nothing is fitted yet."
    return Group(Text(lead), grid, Text(""), *(Text(note, "muted") for note in seen.data.notes))


def residuals_figure(setup: Setup, room: Room) -> Figure:
    seen, scenario = _observations(setup), setup.scenario
    found = _residuals(scenario, seen.data, seen.error)
    sizes = np.array([each.residual for each in found])
    title = "log(observed / model)" if seen.error == ErrorModel.LOGNORMAL else "observed − model"
    span = setup.range("fit residual", extent(np.concatenate([sizes, -sizes])))
    x = time_axis(setup, "time t", scenario.horizon, setup.options.from_time)
    figure = Figure(x, Axis("fit residual", "", span, title=title), traces=True)
    figure.curves.append(Curve([np.column_stack([x.range, (0.0, 0.0)])], "faint", "-"))
    for index, name in enumerate(seen.observed[:MAX_QUANTITIES]):
        own = [
            (each.t, each.residual) for each in found if each.name == name and math.isfinite(each.residual)
        ]
        glyph, points = GLYPHS[index % len(GLYPHS)], np.array(own).reshape(-1, 2)
        legend = f"observed {name}" if room.printed else name  # on paper, one key serves both panels
        add_points(figure, room, points, species_style(index)[0], glyph, legend)
    if undefined := int((~np.isfinite(sizes)).sum()):
        figure.caption = f"{undefined} of {len(sizes)} are undefined"
    figure.notes += [("", title)] * (not room.printed)
    figure.describe = partial(_nearest_words, found)
    if room.printed:
        date_axis(figure, setup, room)
    return figure


def _nearest_words(found: tuple[Residual, ...], t: float, height: float) -> str:
    """The observation at the nearest time whose residual is nearest the crosshair."""
    near = min(found, key=lambda each: (abs(each.t - t), abs(each.residual - height)))
    when = near.time if isinstance(near.time, str) else show(near.time, 10)
    return f"{near.name} at {when}: observed {show(near.observed)}, model {show(near.fitted)}"


def profiled_names(setup: Setup) -> list[str]:
    """On paper, every unknown that has a profile. Otherwise the chosen one, or else the first."""
    result = _fit(setup)
    if not result:
        return []
    if setup.on_paper:
        return list(result.profiles)[:MAX_PROFILES]
    return [name for name in result.estimates if name == setup.profiled] or list(result.estimates)[:1]


def no_profile_text(setup: Setup, room: Room) -> RenderableType:
    return Text("After a fit, this shows how the least misfit rises as one estimate is moved.", "muted")


def profile_figure(name: str, setup: Setup, room: Room) -> Figure | RenderableType:
    result, model = _fit(setup), setup.scenario.model
    assert result
    label = unknown_label(model, name)
    if name not in result.profiles:
        return Text(f"The data don't determine {label}, so it has no profile.", "borderline")
    profile, estimate = result.profiles[name], result.estimates[name]
    values, top = np.array(profile.values), result.rss + PROFILE_HEIGHT * (profile.threshold - result.rss)
    is_log = bool(values[0] > 0 and values[-1] > LOG_SPAN * values[0])
    # The keys name the fit, since a range that suited another would hide this profile.
    key = f"profile {name} {result.rss}"
    title = parameter_title(model, name) if name in model.names else label

    def span(key: str, needed: Range) -> Range:
        return dict(setup.chosen).get(key, needed)

    across = log_extent(values) if is_log else fit_range([values[0], values[-1]], 0.03, zero=False)
    x = Axis(key, label, span(key, across), NARROWEST if is_log else -np.inf, is_log, title)
    up = span(f"{key} rss", fit_range([result.rss, top], 0.05, zero=False))
    figure = Figure(x, Axis(f"{key} rss", "RSS", up, title="least sum of squares"))
    along = np.union1d(values, x.at(np.linspace(0, 1, PROFILE_POINTS)).clip(values[0], values[-1]))
    limit = np.column_stack([x.range, [profile.threshold] * 2])
    figure.curves = [
        Curve([limit], "muted", "-", Stroke.DASHED, "95% threshold"),
        Curve([np.column_stack([along, profile.interpolated(along)])], "run", "*", legend="profile"),
    ]
    ends = [end for end in (estimate.low, estimate.high) if end is not None]
    # An end's label has as few digits as tell it from the estimate.
    digits = next(
        (d for d in range(3, 10) if show(estimate.value, d - 1) not in (show(e, d - 1) for e in ends)), 10
    )
    figure.marks = [
        *(
            Mark((end, profile.threshold), "■#", "borderline", show(end, digits), "end of the interval")
            for end in ends
        ),
        Mark((estimate.value, result.rss), "◆S", "run", legend="estimate"),
    ]
    if (now := values_of(setup.scenario)[name]) != estimate.value:
        figure.rules = [Rule(now, "now", present=True)]
    if len(result.estimates) > 1 and room.has_keys:
        figure.notes.append(("↑↓", "another"))
    if name == profiled_names(setup)[-1] and setup.on_paper and len(result.profiles) > MAX_PROFILES:
        figure.caption = f"{len(result.profiles) - MAX_PROFILES} more profiles are left out"
    return figure


def residuals_report(scenario: Scenario, data: Data, error: str) -> Report:
    """At the scenario's present values."""
    found, header = _residuals(scenario, data, error), ["name", "time", "t", "observed", "fitted", "residual"]
    rows = [[getattr(each, key) for key in header] for each in found]
    return Report(
        lambda: {
            "rss": _misfit(scenario, data, error),
            "observations": len(found),
            "residuals": [vars(each) for each in found],
            "notes": list(data.notes),
        },
        header,
        lambda: rows,
        lambda: table(header, ([Text(str(cell)) for cell in row] for row in rows)),
    )


def view_report(setup: Setup) -> Report:
    """The fit with its profiles or, where there is none, the residuals."""
    seen, result = _observations(setup), _fit(setup)
    if not result:
        return residuals_report(setup.scenario, seen.data, seen.error)
    report, profiles = fit_report(result), {name: vars(each) for name, each in result.profiles.items()}
    return replace(report, data=lambda: {**report.data(), "profiles": profiles}, notes=())
