"""Frozen dataclasses as msgpack, checked against their type annotations.

Only the declared types can come out of `decode`: there are no pickles and no extension types.
Each annotation is compiled once into a pair of small functions, as a negotiation has thousands of
rounds.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection
from dataclasses import fields, is_dataclass
from types import NoneType, UnionType
from typing import Any, Generic, Literal, TypeVar, Union, get_args, get_origin, get_type_hints

import msgpack
import numpy as np

from hubpact_core.arrays import Floats
from hubpact_core.table import OPTIONAL as OPTIONAL

T = TypeVar("T")
Convert = Callable[[Any], Any]
Pair = tuple[Convert, Convert]
"""From a value to what msgpack can hold, and back."""

_MOST_DIMENSIONS = 4


class MessageError(ValueError):
    """Why a message is dropped. It never quotes the message, which anyone may have written."""


class Codec(Generic[T]):
    """Numbers are finite, but those of the `unbounded` dataclasses may be infinite."""

    def __init__(self, annotation: Any, unbounded: Collection[type] = ()) -> None:
        self._unbounded = unbounded
        self._write, self._read = self._compile(annotation, _finite)

    def encode(self, value: T) -> bytes:
        data: bytes = msgpack.packb(self._write(value))
        return data

    def decode(self, data: bytes | memoryview) -> T:
        try:
            plain = msgpack.unpackb(data, max_ext_len=0)
        except (ValueError, TypeError, msgpack.UnpackException):
            raise MessageError("it is not msgpack") from None
        value: T = self._read(plain)
        return value

    def _compile(self, kind: Any, number: Convert) -> Pair:
        origin, arguments = get_origin(kind), get_args(kind)
        if kind == Floats:
            return _write_array, _read_array
        if kind is float:
            return (lambda value: number(float(value))), number
        if kind in (str, int, bool, bytes):
            return kind, lambda plain: _typed(plain, kind)
        if origin is Literal:
            return (lambda value: value), lambda plain: _choice(plain, arguments)
        if origin in (Union, UnionType):
            return self._union(arguments, number)
        if origin is tuple and arguments[-1] is ...:
            return _sequence(*self._compile(arguments[0], number))
        if origin is tuple:
            return _row([self._compile(each, number) for each in arguments])
        if origin is dict:
            return _mapping(*(self._compile(each, number) for each in arguments))
        if isinstance(kind, type) and is_dataclass(kind):
            return self._record(kind)
        raise TypeError(f"A message cannot hold a {kind}.")

    def _union(self, kinds: tuple[Any, ...], number: Convert) -> Pair:
        present = [kind for kind in kinds if kind is not NoneType]
        if len(present) == 1:
            write, read = self._compile(present[0], number)
        else:
            write, read = _tagged({kind: self._record(kind) for kind in present})
        return (_optional(write), _optional(read)) if NoneType in kinds else (write, read)

    def _record(self, kind: type) -> Pair:
        number = _number if kind in self._unbounded else _finite
        hints = get_type_hints(kind)
        parts = {each.name: self._compile(hints[each.name], number) for each in fields(kind)}
        defaults = {each.name: each.default for each in fields(kind) if each.metadata == OPTIONAL}
        needed = parts.keys() - defaults.keys()

        def write(value: Any) -> Any:
            return {
                name: pair[0](getattr(value, name))
                for name, pair in parts.items()
                if name in needed or getattr(value, name) is not defaults[name]
            }

        def read(plain: Any) -> Any:
            if not needed <= _typed(plain, dict).keys() <= parts.keys():
                raise MessageError(f"it does not have the fields of {kind.__name__}")
            return kind(**{name: parts[name][1](each) for name, each in plain.items()})

        return write, read


def _typed(plain: Any, kind: type) -> Any:
    if type(plain) is not kind:
        raise MessageError(f"it has a {type(plain).__name__} in place of a {kind.__name__}")
    return plain


def _sized(plain: Any, length: int) -> Any:
    if len(_typed(plain, list)) != length:
        raise MessageError(f"it has {len(plain)} items in place of {length}")
    return plain


def _number(plain: Any) -> Any:
    if math.isnan(_typed(plain, float)):
        raise MessageError("it holds a number that is not finite")
    return plain


def _finite(plain: Any) -> Any:
    if not math.isfinite(_typed(plain, float)):
        raise MessageError("it holds a number that is not finite")
    return plain


def _choice(plain: Any, choices: tuple[Any, ...]) -> Any:
    if _typed(plain, type(choices[0])) not in choices:
        raise MessageError(f"it has none of {choices}")
    return plain


def _optional(convert: Convert) -> Convert:
    return lambda value: None if value is None else convert(value)


def _sequence(write: Convert, read: Convert) -> Pair:
    return (
        lambda values: list(map(write, values)),
        lambda plain: tuple(map(read, _typed(plain, list))),
    )


def _row(pairs: list[Pair]) -> Pair:
    return (
        lambda values: [pair[0](each) for pair, each in zip(pairs, values, strict=True)],
        lambda plain: tuple(
            pair[1](each) for pair, each in zip(pairs, _sized(plain, len(pairs)), strict=True)
        ),
    )


def _mapping(keys: Pair, values: Pair) -> Pair:
    return (
        lambda table: {keys[0](key): values[0](each) for key, each in table.items()},
        lambda plain: {keys[1](key): values[1](each) for key, each in _typed(plain, dict).items()},
    )


def _tagged(pairs: dict[type, Pair]) -> Pair:
    readers = {kind.__name__: pair[1] for kind, pair in pairs.items()}
    if len(readers) < len(pairs):
        raise TypeError("Two kinds of message have one name.")

    def read(plain: Any) -> Any:
        tag, body = _sized(plain, 2)
        if _typed(tag, str) not in readers:
            raise MessageError("it is of an unknown kind")
        return readers[tag](body)

    return (lambda value: [type(value).__name__, pairs[type(value)][0](value)]), read


def _all_finite(values: Floats) -> Floats:
    if np.count_nonzero(np.isfinite(values)) != values.size:
        raise MessageError("it holds a number that is not finite")
    return values


def _write_array(value: Any) -> Any:
    values = _all_finite(np.asarray(value, dtype="<f8"))
    return [values.shape, values.tobytes()]


def _read_array(plain: Any) -> Floats:
    shape, data = _sized(plain, 2)
    try:
        if len(_typed(shape, list)) > _MOST_DIMENSIONS or min(shape, default=0) < 0:
            raise ValueError
        values = np.frombuffer(_typed(data, bytes), dtype="<f8").reshape(shape)
    except (ValueError, TypeError, OverflowError):
        raise MessageError("it holds an array that does not have its stated shape") from None
    return _all_finite(values.astype(np.float64))
