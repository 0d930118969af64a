"""A kernel's named, typed arguments, and the pieces that kernels are written with."""

import gc
from typing import NamedTuple

import numpy as np
import pytest

from rulespace.compiler.codegen.arguments import (
    Address,
    Float,
    Floats,
    FloatTable,
    Int,
    Ints,
    Lanes,
    Truth,
    type_of,
)
from rulespace.compiler.codegen.kernel import Kernel, kernel, kernel_of_width


class Weights(NamedTuple):
    by_row: Floats
    scale: Float


@kernel
def weighted_sum(code, table: FloatTable, weights: Weights, columns: Ints, negate: Truth) -> Float:
    total = code.variable(0.0)
    for row in code.range(0, table.rows):
        total.value += weights.by_row[row] * table[row, columns[row]]
    return np.where(negate, -weights.scale, weights.scale) * total.value


def arguments(**changes):
    table, weights = np.arange(6.0).reshape(2, 3), Weights(np.array([1.0, 10.0]), 2)
    return {
        "negate": True,
        "table": table,
        "weights": weights,
        "columns": np.array([2, 1]),
    } | changes


def test_arguments_arrive_by_name():
    assert weighted_sum.run(**arguments()) == -2 * (2 + 10 * 4)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"table": np.zeros((2, 3), np.float32)}, "'table'.*float64, got float32"),
        ({"table": np.zeros((2, 3), ">f8")}, "'table'.*float64, got >f8"),
        ({"table": np.zeros((3, 2)).T}, "'table'.*not contiguous"),
        ({"table": np.zeros(6)}, "'table'.*2 dimensions, got 1"),
        ({"columns": [2, 1]}, "'columns'.*int64, got list"),
        ({"weights": Weights(np.zeros(4)[::2], 1)}, "'weights'.*not contiguous"),
        ({"colour": 1}, "colour"),
    ],
)
def test_a_wrong_argument_is_refused(change, message):
    with pytest.raises(TypeError, match=message):
        weighted_sum.run(**arguments(**change))


def test_a_missing_argument_is_named():
    with pytest.raises(TypeError, match="needs the argument 'weights'"):
        weighted_sum.run(table=np.zeros((1, 1)))


def test_a_bound_kernel_keeps_its_arrays():
    call = weighted_sum.bind(**arguments())
    gc.collect()
    litter = [np.full(size, np.nan) for size in (2, 6) for _ in range(100)]
    assert call() == -84 and litter


@kernel
def _sums(code, x: Lanes) -> tuple[Lanes, Float]:
    return x.running(np.add, 0.0), x.reduce(np.add)


@pytest.mark.parametrize("width", [2, 8, 16])
def test_an_inner_kernel_takes_the_width_of_its_caller(width):
    @kernel_of_width(width)
    def cumulative(code, x: Floats) -> Float:
        x[0], total = _sums(code, x.vector())
        return total

    x = np.arange(20.0)
    assert cumulative.run(x=x) == sum(range(width))
    assert x.tolist() == [*np.cumsum(range(width)), *range(width, 20)]


@kernel
def _times(code, x: Int, *, factor) -> Int:
    return x * factor


def test_one_kernel_calls_others_by_their_address():
    @kernel
    def twice(code, function: Address, x: Int) -> Int:
        return _times.call_at(code, function, _times.call_at(code, function, x))

    assert [twice.run(function=_times.address(factor=k), x=5) for k in (2, 3)] == [20, 45]
    with pytest.raises(TypeError, match="'x'"):
        twice.run(function=_times.address(factor=2), x=0.5)


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.int32, np.int64])
def test_types_can_follow_the_values(dtype):
    def add_to_the_middle(code, *, x) -> Int:
        x[1] += x[0]
        return x[1]

    x = np.array([200, 50, 7], dtype)
    assert Kernel(add_to_the_middle, types={"x": type_of(x)}).run(x=x) == 250
    assert x.tolist() == [200, 250, 7]


def test_a_value_cannot_decide_an_if_of_python():
    @kernel
    def mistaken(code, x: Float) -> Float:
        return x if x > 0 else -x

    with pytest.raises(TypeError, match=r"code\.when"):
        mistaken.run(x=1)
