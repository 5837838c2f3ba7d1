"""Draws plan.png, the picture in the README, from the bundled synthetic example:

lockdown-opt solve synthetic100 --out results/synthetic100
python docs/images/plan.py results/synthetic100
"""

import sys
from io import BytesIO
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

from lockdown_opt import load_result
from lockdown_opt.report import words
from lockdown_opt.report.comparison import planned_outcome, policies
from lockdown_opt.report.maps.geography import geography_of
from lockdown_opt.report.maps.shading import measure_shading, telling_rows
from lockdown_opt.report.plots import costs, curves, style
from lockdown_opt.report.plots.map import draw_map, legend_keys


@style.styled()
def draw(folder: Path) -> Image.Image:
    result = load_result(folder)
    instance, outcomes, shading = result.instance, policies(result), measure_shading(planned_outcome(result))
    geography = geography_of(instance, folder / "instance" / "districts.geojson")
    figure = Figure(figsize=(9.6, 5.6))
    figure.set_layout_engine("constrained", w_pad=0.1, h_pad=0.06)
    top, bottom = figure.subfigures(2, height_ratios=[1.12, 1], hspace=0.04)
    gap = words.gap(result.gap or 0)
    title = f"A plan for {len(instance.ids)} synthetic districts, proven to be within {gap} of the best"
    top.suptitle(title, fontweight="bold", fontsize=12.5)
    for axes, day in zip(top.subplots(1, 4), [row + 1 for row in telling_rows(shading)], strict=True):
        draw_map(axes, instance, geography, shading, day)
        axes.set_title(f"Day {day}", loc="center", fontweight="normal")
    top.legend(handles=legend_keys(shading), loc="outside lower center", ncols=len(shading.labels))
    left, right = bottom.subplots(1, 2)
    curves.epidemic_panels(instance, outcomes)[0](left)
    costs.cost_panels(outcomes)[0](right)
    data = BytesIO()
    figure.savefig(data, format="png", dpi=150)
    return Image.open(data).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)


if __name__ == "__main__":
    draw(Path(sys.argv[1])).save(Path(__file__).with_suffix(".png"), optimize=True)
