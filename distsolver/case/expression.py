"""Users' functions: a number, an expression or a Python callable, behind one checked interface."""

import copy
import inspect
from collections.abc import Callable
from functools import cached_property
from numbers import Number
from typing import Any, ClassVar, Self, TypeAlias

import numpy as np

from distsolver.arrays import Complexes, Floats
from distsolver.case.program import Program
from distsolver.errors import InputError

EXPRESSION_LENGTH = 10_000
LARGEST = 1e120
"""The largest coordinate, or value of a function. Squares and sums of them then stay finite."""

CALLABLE = "<Python callable>"
"""What stands for a callable in a stored case."""

_BLOCK = 16_384  # Points at a time: the intermediate arrays then stay in the cache.

FunctionLike: TypeAlias = complex | str | Callable[..., Any]


class Formula:
    """What `Function` and `Coordinate` share. `source` is the text or the callable; `key` names it."""

    variables: ClassVar[tuple[str, ...]]
    source: str | Callable[..., Any]

    def __init__(self, source: FunctionLike, key: str = "expression") -> None:
        given: object = source.source if isinstance(source, Formula) else source
        if isinstance(given, Number) and not isinstance(given, bool):
            if not (isinstance(given, int) or np.isfinite(complex(given))):  # type: ignore[call-overload]
                raise InputError(f"{key} must be finite, not {given}.")
            given = str(given)
        if not (isinstance(given, str) or callable(given)):
            raise InputError(f"{key} must be a number or an expression in quotes, not {given!r:.60}.")
        self.source = given
        self.key = key
        self._names = self.variables
        # A longer text waits for its case, which knows the limit.
        if callable(given) or len(given) <= EXPRESSION_LENGTH:
            self.check(EXPRESSION_LENGTH)

    def check(self, longest: int) -> None:
        """Refuse a text that is longer than `longest` or is not a valid expression."""
        if isinstance(self.source, str) and len(self.source) > longest:
            raise InputError(
                f"{self.key} has {len(self.source):,} characters, past the limit of {longest:,}. "
                "Raise limits.expression_length if that is meant."
            )
        self._names = self._needed()

    @cached_property
    def _program(self) -> Program:
        if self.source == CALLABLE:
            raise InputError(f"{self.key} was a Python callable, which is not stored. Give it again.")
        return Program(str(self.source), self.variables, self.key)

    def _needed(self) -> tuple[str, ...]:
        """The variables that it needs, in the order in which a callable takes them."""
        if callable(self.source):
            return self._arguments(self.source)
        if self.source == CALLABLE:
            return self.variables
        return tuple(self._program.names)

    def _arguments(self, function: Callable[..., Any]) -> tuple[str, ...]:
        try:
            inspect.signature(function).bind(*self.variables)
        except ValueError:
            pass  # Compiled functions, such as np.cos, need not tell their signature.
        except TypeError:
            raise InputError(f"{self.key} must take the arguments ({', '.join(self.variables)}).") from None
        return self.variables

    def _evaluate(self, given: dict[str, Any], places: tuple[str, ...]) -> Complexes:
        """The finite values at the points whose coordinates, of one shape, are `given` under `places`."""
        shape = given[places[0]].shape
        if callable(self.source):
            with np.errstate(all="ignore"):
                named = {name: given[name] for name in self._names if name in _BY_NAME}
                answer = self.source(*(given[name] for name in self._names if name not in named), **named)
            values = np.asarray(answer)
            if values.dtype.kind not in "biufc" or values.shape not in ((), shape):
                raise InputError(f"{self.key} must return numbers of shape {shape}, not {answer!r:.60}.")
            values = np.broadcast_to(values, shape).astype(complex)
        else:
            values = np.empty(shape, complex)
            flat = {name: given[name].ravel() for name in places}
            for start in range(0, values.size, _BLOCK):
                block = given | {name: column[start : start + _BLOCK] for name, column in flat.items()}
                block |= {
                    name: _POLAR[name](block["y"], block["x"]) for name in _POLAR if name in self._names
                }
                values.reshape(-1)[start : start + _BLOCK] = self._program(block)
        parts = values.ravel().view(float)
        if not (parts.max(initial=0) <= LARGEST and parts.min(initial=0) >= -LARGEST):
            held = np.maximum(np.abs(values.real), np.abs(values.imag)) <= LARGEST
            first = np.argmin(held if (finite := np.isfinite(values)).all() else finite)
            place = ", ".join(f"{name} = {given[name].flat[first]:.6g}" for name in places)
            if self._names and {*self._names} <= _OF_THE_WAVE:
                place = ", ".join(f"{name} = {given[name]:.6g}" for name in sorted(self._names))
            if finite.all():
                raise InputError(f"{self.key} is larger than {LARGEST:g} at {place}. Choose other units.")
            raise InputError(
                f"{self.key} is not finite at {place}. Move the singularity away, or leave it out with "
                "where(condition, a, b)."
            )
        return values

    def plain(self) -> Any:
        """As a case file would give it."""
        return self.source if isinstance(self.source, str) else CALLABLE

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self.source == other.source

    def __hash__(self) -> int:
        return hash(self.source)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.source!r})"

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_program"}


_POLAR: dict[str, Callable[[Floats, Floats], Floats]] = {
    "r": lambda y, x: np.sqrt(x * x + y * y),
    "theta": np.arctan2,
}
_BY_NAME = {"frequency", "wavelength"}
_OF_THE_WAVE = {"kappa", *_BY_NAME}


class Function(Formula):
    """A complex function of the plane: an expression, or a callable f(x, y) or f(x, y, kappa) of arrays.

    A callable gets the frequency or the wavelength through a keyword-only argument of that name.
    wave: the `Wave` of its case, which turns κ into a frequency or a wavelength; None if it needs neither.
    """

    variables = ("x", "y", "r", "theta", "kappa", "frequency", "wavelength")
    wave: Any = None

    def on(self, wave: Any) -> Self:
        """The same function in a case with this wave."""
        wanted = sorted({*self._names} & _BY_NAME)
        if not wanted or self.wave is wave or self.source == CALLABLE:
            return self
        for name in wanted:
            if not wave.gives(name):
                raise InputError(
                    f"{self.key} uses {name}, which [wave] does not give. Give wave.{name}, or write "
                    f"it in terms of {'kappa' if wave.quantity == 'wavenumber' else wave.quantity}."
                )
        bound = copy.copy(self)
        bound.wave = wave
        return bound

    @property
    def uses_kappa(self) -> bool:
        """Whether its values may change with the wavenumber."""
        return not _OF_THE_WAVE.isdisjoint(self._names)

    @property
    def not_analytic(self) -> str | None:
        """Why it has no values at a complex wavenumber, or None if it has."""
        if not self.uses_kappa:
            return None
        if callable(self.source) or self.source == CALLABLE:
            return f"{self.key} is a Python callable of the wavenumber, which may not be analytic in it"
        if self._program.is_analytic_in(_OF_THE_WAVE):
            return None
        return (
            f"{self.key} is not analytic in the wavenumber, which it compares, rounds, or passes to a "
            "function such as abs, real, imag or conj"
        )

    @property
    def is_smooth(self) -> bool:
        """Whether it is known to use nothing that jumps or kinks along a curve."""
        if callable(self.source) or self.source == CALLABLE:
            return False
        return "theta" not in self._names and self._program.is_analytic_in({"x", "y", "r"})

    @property
    def is_uniform(self) -> bool:
        """Whether it is known to have one value all over the plane."""
        return set(self._names) <= _OF_THE_WAVE

    def __call__(self, x: Floats, y: Floats, kappa: complex) -> Complexes:
        """The values, of the shape of x and y. One that is not finite is an InputError."""
        x, y = np.broadcast_arrays(np.asarray(x, float), np.asarray(y, float))
        kappa = complex(kappa) if kappa.imag else float(kappa.real)
        given = dict.fromkeys(_OF_THE_WAVE, kappa) | (self.wave.variables(kappa) if self.wave else {})
        return self._evaluate({"x": x, "y": y, **given}, ("x", "y"))

    def _arguments(self, function: Callable[..., Any]) -> tuple[str, ...]:
        if isinstance(function, np.ufunc) and function.nin == 2:
            return ("x", "y")
        try:
            signature = inspect.signature(function)
            parameters = list(signature.parameters.values())
            # A third parameter with a default, as in `lambda x, y, width=width`, is not the wavenumber.
            wants_kappa = len(parameters) > 2 and parameters[2].kind <= parameters[2].POSITIONAL_OR_KEYWORD
            if wants_kappa and parameters[2].default is not parameters[2].empty:
                wants_kappa = parameters[2].name == "kappa"
            names = ("x", "y", "kappa")[: 2 + wants_kappa]
            required = (p.name for p in parameters if p.kind == p.KEYWORD_ONLY and p.default is p.empty)
            named = [name for name in required if name in _BY_NAME]
            signature.bind(*names, **dict.fromkeys(named))
        except (TypeError, ValueError):
            raise InputError(
                f"{self.key} must take the arguments (x, y) or (x, y, kappa), or else (x, y, *, frequency) "
                "or (x, y, *, wavelength)."
            ) from None
        return (*names, *named)


class Coordinate(Formula):
    """One real coordinate of a curve: an expression, or a callable, of t in [0, 2π]."""

    variables = ("t",)

    def __call__(self, t: Floats) -> Floats:
        values = self._evaluate({"t": np.asarray(t, float)}, ("t",))
        imaginary = np.abs(values.imag)
        if imaginary.max(initial=0) > 1e-12 * np.abs(values.real).max(initial=0) + np.finfo(float).tiny:
            raise InputError(
                f"{self.key} is complex at t = {np.ravel(t)[imaginary.argmax()]:.6g}, but a coordinate "
                "must be real. Look for a root, power or logarithm of a negative number."
            )
        return values.real
