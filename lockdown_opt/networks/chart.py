"""A picture of a calibration."""

from io import BytesIO

import matplotlib.dates
from matplotlib.figure import Figure

from lockdown_opt.networks.calibrate import Calibration
from lockdown_opt.networks.forecasts import LABELS

_LINES = {"model": ("#14548c", "-"), "naive": ("#c85a00", "--"), "trend": ("#566270", ":")}


def calibration_png(calibration: Calibration) -> bytes:
    """The total by day, and each district's sum over the last week that can be compared."""
    table, cases = calibration.table(), calibration.cases
    daily = table.groupby("date")[["reported", *_LINES]].sum(min_count=1)
    dates = daily.index.to_numpy().astype("datetime64[D]")
    figure = Figure(figsize=(11, 4), layout="constrained")
    by_day, by_district = figure.subplots(1, 2, width_ratios=(2, 1))

    by_day.bar(dates, daily["reported"], color="#d5dae0", label="Reported")
    for name, (colour, dashes) in _LINES.items():
        by_day.plot(dates, daily[name], color=colour, linestyle=dashes, label=LABELS[name])
    by_day.axvline(matplotlib.dates.date2num(cases.date_of(calibration.last)) + 0.5, color="black", linewidth=0.8)
    by_day.xaxis.set_major_formatter(matplotlib.dates.ConciseDateFormatter(by_day.xaxis.get_major_locator()))
    by_day.set_title("Cases a day: fitted left of the line, forecast right of it", loc="left")
    by_day.legend(frameon=False)

    if calibration.later:
        first, last, title = calibration.later[0].first, calibration.later[0].last, "Forecast"
    else:
        first, last, title = cases.date_of(calibration.last - 6), cases.date_of(calibration.last), "Fit"
    sums = table[table["date"].between(str(first), str(last))].groupby("district")[["reported", "model"]].sum()
    top = 1.3 * max(1.0, sums.to_numpy().max())
    by_district.plot([0, top], [0, top], color="#566270", linewidth=0.8)
    by_district.scatter(sums["reported"], sums["model"], s=12, color=_LINES["model"][0], alpha=0.6)
    by_district.set(xscale="symlog", yscale="symlog", xlabel="Reported", ylabel="Model")
    span = (0.7 * sums.to_numpy().min(), top)
    by_district.set(xlim=span, ylim=span)
    by_district.set_title(f"{title} by district, {first:%d %b} to {last:%d %b}", loc="left")
    for axes in (by_day, by_district):
        axes.spines[["top", "right"]].set_visible(False)
    picture = BytesIO()
    figure.savefig(picture, format="png", dpi=110)
    return picture.getvalue()
