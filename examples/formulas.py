"""Fit a curve and judge a status on plain arrays, with no spec. The counts are invented."""

from salmonspec.recruitment import fit_ml
from salmonspec.status import Colour, classify, generational_mean

spawners = [900, 2100, 4000, 5200, 7500, 3100, 6400, 1500, 2800, 1900]
recruits = [3100, 4800, 7900, 6100, 6600, 5200, 5900, 4400, 7000, 4100]

fit = fit_ml(spawners, recruits)
lower, upper = fit.point["sgen"], 0.8 * fit.point["smsy"]
recent = generational_mean(spawners, 4)[-1]

print(f"Sgen is {lower:,.0f} (SE {fit.se['sgen']:,.0f}), and 0.8 Smsy is {upper:,.0f}")
print(f"A generational mean of {recent:,.0f} is {Colour(classify(recent, lower, upper)).label}")
