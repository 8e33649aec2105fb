"""The learners, by the names that users give."""

from dynclust_core.learners.base import Learner
from dynclust_core.learners.combiner import Combiner
from dynclust_core.learners.deterministic import Deterministic
from dynclust_core.learners.forecaster import Forecaster
from dynclust_core.learners.randomized import Randomized

NAMES = ("auto", "forecast", "deterministic", "randomized", "combined")


def make_learner(name: str, literal: bool) -> Learner:
    forecaster, deterministic, randomized = Forecaster(), Deterministic(literal), Randomized()
    return {
        "auto": Combiner([forecaster, deterministic, randomized]),
        "forecast": forecaster,
        "deterministic": deterministic,
        "randomized": randomized,
        "combined": Combiner([deterministic, randomized]),
    }[name]
