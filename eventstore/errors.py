"""What can go wrong between us and Postgres."""


class DatabaseError(Exception):
    """Postgres refused a statement."""

    def __init__(self, message: str, sqlstate: str = "") -> None:
        super().__init__(message)
        self.sqlstate = sqlstate


class DatabaseUnavailable(DatabaseError):
    """Postgres cannot be reached. A commit that was under way may or may not have happened."""


class UnstorableValue(DatabaseError):
    """A value that no column can hold, such as text with U+0000."""


class LockNotAvailable(DatabaseError):
    """A lock was not granted within `lock_timeout`."""


class ConstraintViolated(DatabaseError):
    def __init__(self, message: str, sqlstate: str, constraint: str) -> None:
        super().__init__(message, sqlstate)
        self.constraint = constraint


class VersionConflict(Exception):
    """The stream has grown since the version that the append was decided on."""


class NewerDatabase(Exception):
    """The database was written by a later release than this one."""
