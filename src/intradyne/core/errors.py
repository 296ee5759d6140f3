"""The one family of exceptions."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class IntradyneError(Exception):
    """Base class of every error that intradyne raises on purpose.

    >>> import intradyne as dy
    >>> try:
    ...     dy.Constellation(name="17qam")
    ... except dy.IntradyneError as error:
    ...     print(type(error).__name__)
    InputError
    """


class InputError(IntradyneError, ValueError):
    """A parameter, study file or capture can't be used. It is also a ValueError.

    `problem` says what is wrong, and `where` names the parameter or file.

    >>> import intradyne as dy
    >>> try:
    ...     dy.Fibre(length="80 GHz")
    ... except dy.InputError as error:
    ...     print(error.where)
    length
    """

    def __init__(self, problem: str, where: str = "") -> None:
        super().__init__(problem, where)
        self.problem, self.where = problem, where

    def __str__(self) -> str:
        return f"{self.where}: {self.problem}" if self.where else self.problem

    @staticmethod
    @contextmanager
    def within(place: str, separator: str = ".") -> Iterator[None]:
        """Put `place` ahead of the key that any InputError raised inside names."""
        try:
            yield
        except InputError as error:
            where = separator.join(filter(None, [place, error.where]))
            raise InputError(error.problem, where) from None


class LockError(IntradyneError):
    """The receiver found no signal that it could recover.

    `stage` names the step that failed, and `cause` says why. A block of your own may raise it too.
    A study counts such a trial as unlocked, and goes on.

    >>> print(LockError("timing", "there is no clock tone"))
    Did not lock at timing: there is no clock tone
    """

    def __init__(self, stage: str, cause: str) -> None:
        super().__init__(stage, cause)
        self.stage, self.cause = stage, cause
        self.role: str | None = stage
        """The role of the block that failed, whatever its name, or else the stage."""

    def amended(self, *sentences: str, stage: str | None = None) -> "LockError":
        """Return the same failure, with what else is known of it."""
        cause = self.cause if self.cause.endswith((".", "?")) else f"{self.cause}."
        error = LockError(stage or self.stage, " ".join([cause, *sentences]))
        error.role = self.role
        return error

    def __str__(self) -> str:
        return f"Did not lock at {self.stage}: {self.cause}"


class RunError(IntradyneError):
    """A run was stopped by something other than its input, such as a full disk.

    >>> isinstance(RunError("the disk is full"), IntradyneError), issubclass(RunError, InputError)
    (True, False)
    """


def suggest(word: str, choices: Iterable[str]) -> str:
    """Return a sentence that offers the nearest choice, or else lists them.

    >>> suggest("lenght", ["length", "dispersion"])
    "Did you mean 'length'?"
    """
    known = sorted(set(choices))
    shuffled = [choice for choice in known if sorted(choice) == sorted(word)]
    longer = [choice for choice in known if choice.startswith(f"{word}_")]
    nearest = shuffled or longer or difflib.get_close_matches(word.lower(), known, n=1)
    return f"Did you mean {nearest[0]!r}?" if nearest else f"Choose from: {', '.join(known)}."


def brief(value: object) -> str:
    """Return a value's repr, cut to a length that suits a message."""
    text = repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."
