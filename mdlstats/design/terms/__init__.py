"""The kinds of term. A new one is a file with a :class:`TermSet`, and its import and entry here."""

from .base import Screening, TermSet
from .groups import Groups
from .joints import Joints
from .plain import PlainColumns
from .smooths import Smooths
from .surfaces import Surfaces

KINDS: tuple[type[TermSet], ...] = (PlainColumns, Smooths, Groups, Surfaces, Joints)

__all__ = ["KINDS", "Screening", "TermSet"]
