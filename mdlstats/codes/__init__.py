"""What a model costs. A new code is one file, and its import and entry here."""

from .base import Code
from .bic import Bic
from .ebic import Ebic
from .mdl import Mdl
from .mixture import Mixture
from .nml import Nml

CODES: dict[str, type[Code]] = {code.name: code for code in (Mdl, Nml, Bic, Ebic, Mixture)}
# The code that chooses the terms that explain a treatment.
TWO_PART = Mdl

__all__ = ["CODES", "TWO_PART", "Code"]
