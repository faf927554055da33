"""What kernels have beyond Numba's own: flat views, room on the stack, bit operations, and short vectors.

A `Vector` is some float32 lanes in one SIMD register. It has the arithmetic operators, lane by lane, and a
number stands for itself in every lane. These functions exist only inside kernels: lowering.py has their code.
"""

from typing import Any, NoReturn

Vector = Any


def _outside() -> NoReturn:
    raise TypeError("this function runs only inside a kernel")


def flat(array: Any) -> Any:
    """Return a contiguous array as one dimension. `reshape` would call into Numba's runtime."""
    _outside()


def stack_array(count: int, dtype: Any) -> Any:
    """Return an array of a constant, small size on the caller's stack. Its values are not set."""
    _outside()


def lowest_bit(bits: Any) -> int:
    """Return the position of the lowest bit that is set."""
    _outside()


def reverse_bits(bits: Any) -> Any:
    """Return a 32-bit integer, mirrored."""
    _outside()


def vector(x: Any, y: Any, z: Any) -> Vector:
    """Return a vector of four lanes from three numbers. The last is 0."""
    _outside()


def lane(lanes: Vector, index: int) -> float:
    """Return the number in one lane."""
    _outside()


def load(array: Any) -> Vector:
    """Read four lanes from the start of a contiguous float32 array."""
    _outside()


def load_eight(array: Any) -> Vector:
    """Read eight lanes likewise."""
    _outside()


def store(array: Any, lanes: Vector) -> None:
    """Write a vector to the start of a contiguous float32 array."""
    _outside()


def minimum(a: Any, b: Any) -> Any:
    """Return the lesser of two numbers, or of two vectors in each lane; `b` if `a` is NaN."""
    _outside()


def maximum(a: Any, b: Any) -> Any:
    """Return the greater likewise."""
    _outside()


def dot(a: Vector, b: Vector) -> float:
    """Return the dot product of the first three lanes."""
    _outside()


def at_most(a: Vector, b: Vector) -> int:
    """Return an integer with one bit set for each lane in which `a <= b`."""
    _outside()
