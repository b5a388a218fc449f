"""Classes that hold some arrays, and are never changed."""

from dataclasses import dataclass, field
from typing import TypeVar, dataclass_transform

T = TypeVar("T")


@dataclass_transform(eq_default=False, frozen_default=True, field_specifiers=(field,))
def frozen(cls: type[T]) -> type[T]:
    """A dataclass that is compared by identity, and that mypy keeps from being changed.

    Python would compile three more methods to enforce that, which for all classes is a tenth of start-up.
    """
    return dataclass(cls, eq=False, repr=False)  # type: ignore[call-overload]
