"""The errors and warnings that migflux raises."""


class Error(Exception):
    """Any of the others."""


class FileError(Error, OSError):
    """A file could not be read or written."""


class MissingFileError(FileError, FileNotFoundError):
    """A file or release is not there."""


class ExistsError(FileError, FileExistsError):
    """An output is already there."""


class InvalidError(Error, ValueError):
    """A file or value is damaged, inconsistent or past a limit."""


class MismatchError(Error, ValueError):
    """The panel, the ensemble and the options do not go together."""


class RolloutError(Error, OverflowError):
    """A rollout gave a flow that is not finite, or an absurd stock."""


class DamagedError(InvalidError):
    """A release's files are not those of its manifest."""


class CredentialsError(Error, PermissionError):
    """Credentials are missing or were refused."""


class UnavailableError(Error, ConnectionError):
    """A server could not be reached, or kept failing."""


class MigfluxWarning(UserWarning):
    """Any of the warnings below."""


class ExtrapolationWarning(MigfluxWarning):
    """An input is far outside its training range, or in a combination that training never had."""


class NoEffectWarning(MigfluxWarning):
    """An option or a scenario's change does nothing."""


class PerformanceWarning(MigfluxWarning):
    """The run is slower than it could be."""


class AccuracyWarning(MigfluxWarning):
    """The numbers are less exact, less complete or less repeatable than usual."""


class UncheckedWarning(MigfluxWarning):
    """An input could not be checked against what it should be."""


class RecordedWarning(MigfluxWarning):
    """It was read from a manifest, which keeps only the text."""
