"""The Method protocol: whether a method applies to a problem, and the design that it makes."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import ClassVar

from qrare.algorithms.rare.methods.design import Design
from qrare.algorithms.rare.problem.problem import Problem
from qrare.errors import InputError


class Method(ABC):
    """One way to build a rare-event circuit. To add one, subclass this and list it in ``table.METHODS``."""

    name: ClassVar[str]
    """The value of ``plan(method=...)`` that selects it."""

    one_filter: ClassVar[bool] = True
    """Whether it makes a single filter, whose degree can be fixed."""

    def obstacle(self, problem: Problem) -> str | None:
        """Say why the method does not apply, and what to use instead; or return ``None`` if it applies."""
        return None

    def competes(self, problem: Problem) -> bool:
        """Say whether ``method="auto"`` should try it."""
        return self.obstacle(problem) is None

    def design(self, problem: Problem) -> Design:
        """Choose the filters and the amplification.

        Raises:
            InputError: The method does not apply.
            LimitError: No circuit within the limits meets the tolerance.
        """
        if (reason := self.obstacle(problem)) is not None:
            raise InputError(reason)
        return self._design(problem)

    @abstractmethod
    def _design(self, problem: Problem) -> Design:
        """Design for a problem that has no obstacle."""
