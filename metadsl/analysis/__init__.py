"""Questions put to fitted metamodels."""

from metadsl.analysis.base import Analysis
from metadsl.core.kinds import Kinds

ANALYSES = Kinds[Analysis](
    __name__,
    {
        "optimum": "optimum:Optimum",
        "sensitivity": "sensitivity:Sensitivity",
        "inverse": "inverse:Inverse",
    },
)
