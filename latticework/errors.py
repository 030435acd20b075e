"""The exceptions that Latticework raises on purpose."""


class LatticeworkError(Exception):
    """The root of our errors. The message says what is wrong, where, and what to do next."""


class InputError(LatticeworkError):
    """A corpus, lexicon, language model, lattice or other input cannot be used."""


class AudioError(InputError):
    """Audio is empty, damaged, or in a form that cannot be read."""


class LimitError(InputError):
    """An input is larger than a limit that the caller set."""


class MismatchError(InputError):
    """A text does not match its recording."""


class Cancelled(LatticeworkError):
    """The caller's `cancelled` function asked for the work to stop."""


class ModelError(LatticeworkError):
    """A model is missing, damaged, or from a later release."""


class GraphError(LatticeworkError):
    """A decoding graph cannot be built or searched."""
