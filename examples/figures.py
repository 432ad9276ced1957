"""Save figures for a paper. The first is the one that the README shows."""

from pathlib import Path

import salmonspec
from salmonspec.report import figures, save_figure

results = salmonspec.run(Path(__file__).parents[1] / "specs" / "demo.toml")
print(save_figure(figures.plot_status_grid(results), "figures/demo_status.png"))

figure = figures.plot_series(results, "Elder Sound")
figure.axes[0].axvline(2005, color="black", linewidth=0.8)  # It is an ordinary matplotlib figure.
print(save_figure(figure, "figures/elder_sound.svg"))
