"""The test of whether a metamodel misses the means by more than their noise explains."""

from dataclasses import dataclass

from metadsl.core import readers
from metadsl.core.settings import setting
from metadsl.metamodels.adequacy.lack_of_fit import lack_of_fit
from metadsl.validation.base import Evidence, Outcome, Test
from metadsl.validation.misfit import judged


@dataclass(frozen=True, kw_only=True)
class LackOfFit(Test):
    """Tests whether the metamodel misses the points' means by more than their noise explains."""

    kind = "lack_of_fit"
    suits_summaries = True

    alpha: float = setting(readers.PROBABILITY, "the significance level", 0.05)

    def examine(self, evidence: Evidence) -> Outcome:
        ratio, note, classical = lack_of_fit(evidence.fit)
        shown = {"classical": classical.at_level(self.alpha)} if classical else {}
        return judged(evidence.fit, ratio, self.alpha, note, **shown)
