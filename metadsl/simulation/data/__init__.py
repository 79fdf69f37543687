"""`model data`: results that already exist. Rows with equal factors are replications."""

from metadsl.simulation.data.file import DataFile
from metadsl.simulation.data.model import DataModel
from metadsl.simulation.data.outputs import Column

__all__ = ["Column", "DataFile", "DataModel"]
