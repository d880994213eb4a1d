"""What an order-up-to level would have served, had the history happened to it."""

import numpy as np

from ..arrays import Floats
from ..compiled import kernel


@kernel
def replay(history: Floats, start: int, level: Floats, lead: Floats, review: Floats) -> tuple[Floats, Floats]:
    """Units demanded and units served from the shelf, per series, from period `start` on, with backorders.

    `lead` and `review` are in periods. A period's demand is served from the level less all that was demanded since
    the last order to have arrived was placed. A part of a period counts as the chance of including that period whole.
    """
    demanded, served = np.zeros(len(history)), np.zeros(len(history))
    total = np.zeros(history.shape[1] + 1)
    for i in range(len(history)):
        for t in range(history.shape[1]):
            total[t + 1] = total[t] + (history[i, t] if history[i, t] > 0 else 0.0)
        cycle = max(1, round(review[i]))
        # A period's own demand is already in the window, which suits a review once a period.
        back = max(0.0, lead[i] + (review[i] - cycle) / 2)
        back = float(round(back)) if abs(back - round(back)) < 1e-3 else back
        for t in range(start, history.shape[1]):
            wanted = total[t + 1] - total[t]
            demanded[i] += wanted
            for phase in range(cycle if wanted > 0 else 0):
                for extra, weight in ((0, 1 - back % 1), (1, back % 1)):
                    window = int(back) + extra + phase
                    # Before the history begins, demand is taken at its average so far.
                    earlier = total[t] - total[max(t - window, 0)] + max(window - t, 0) * total[t] / max(t, 1)
                    served[i] += weight / cycle * min(wanted, max(0.0, level[i] - earlier))
    return demanded, served
