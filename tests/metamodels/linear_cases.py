"""The families that borrow the polynomial's terms."""

from functools import partial

from metadsl.core.diagnostics import Source
from metadsl.core.expressions import Entry, Name
from metadsl.core.scope import Scope
from metadsl.core.settings import bind, value_text
from metadsl.language.parser import parse_value
from metadsl.metamodels.glm import Glm
from metadsl.metamodels.taguchi import Taguchi
from tests.metamodels.cases import region


def _bound(family_type, factors=None, **settings):
    entries = [
        Entry(Name(key), parse_value(Source(key, value_text(v)))) for key, v in settings.items()
    ]
    return bind(family_type, entries, None, Scope(region=factors or region("x"), responses=("y",)))


glm, taguchi = partial(_bound, Glm), partial(_bound, Taguchi)
