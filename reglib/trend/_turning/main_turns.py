"""The main turns: the few that describe a series, whether or not noise could have made them.

They minimise the RSS plus a charge for each turn. The charge is the larger of two: one asks that a
turn can be seen on a plot of the series, and the other that white noise would not give it.
"""

import numpy as np

from reglib.trend._turning.count import Choice, least_score
from reglib.trend._turning.noise import Noise
from reglib.trend._turning.search import FEW_TURNS, KnotSearch, count_turns, fit_rss

#: More turns than this are no longer a few.
MAX_MAIN_TURNS = FEW_TURNS
#: Turns that are closer than this many values would describe any short series well, if over three.
VALUES_PER_TURN = 8
ALWAYS_FEW = 3

#: A turn can be seen if it removes this share of the RSS of the trend with no turn,
SHARE_OF_RSS = 0.05
#: held within these shares of the sum of squares about the mean. Under strong growth that is far
#: larger than the RSS, and a bend that is large beside the noise may still be too slight to see.
LEAST_SHARE_OF_TOTAL = 0.005
MOST_SHARE_OF_TOTAL = 0.025

#: The charge against white noise, in units of its variance and of log n.
NOISE_CHARGE = 3
#: That variance is an estimate, and a poor one in a short series. At this length the charge doubles.
SHORT_SERIES = 12


def choose_main(search: KnotSearch, noise: Noise) -> Choice:
    """The main turns. The scores are in the units of the RSS."""
    charge = max(_least_visible_gain(search, noise), _gain_of_noise(noise))

    def score(knots: np.ndarray) -> float:
        count = count_turns(knots)
        if count > MAX_MAIN_TURNS:
            return np.inf
        return fit_rss(search.problem, knots) + charge * count

    return least_score(search, score, charge)


def share_left_by_main(search: KnotSearch, noise: Noise) -> float:
    """The share of the RSS of no turn that the main turns leave, or 1 if they are not few."""
    knots = choose_main(search, noise).knots
    if count_turns(knots) > max(ALWAYS_FEW, noise.problem.y.size / VALUES_PER_TURN):
        return 1.0
    return fit_rss(search.problem, knots) / search.rss[0]


def _least_visible_gain(search: KnotSearch, noise: Noise) -> float:
    problem = noise.problem
    t = problem.t[: problem.y.size]
    y = problem.y + noise.task.baseline.slope * (t - t[0])
    total = problem.w @ (y - np.average(y, weights=problem.w)) ** 2

    gain = SHARE_OF_RSS * search.rss[0]
    return float(np.clip(gain, LEAST_SHARE_OF_TOTAL * total, MOST_SHARE_OF_TOTAL * total))


def _gain_of_noise(noise: Noise) -> float:
    size = noise.problem.y.size
    variance = noise.known_variance or noise.roughness.white_variance * (1 + SHORT_SERIES / size)
    return float(NOISE_CHARGE * np.log(size) * variance + noise.task.variance_floor * size)
