from .derivation import Decision as Decision
from .derivation import Derivation as Derivation
from .derivation import Flag as Flag
from .errors import InputError as InputError
from .series import Series as Series
