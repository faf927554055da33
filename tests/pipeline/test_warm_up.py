"""What other processes compile on a first run is what `compose` goes on to need."""

import gc

import pytest

import layerkit
from layerkit.pipeline.warm_up import warm_up
from layerkit.support.jit import dispatch
from tests.helpers import room_tree


@pytest.mark.parametrize("processes", [1, 2, 3])
def test_the_helpers_call_the_default_looks_kernels_with_its_types(monkeypatch, processes):
    called, call = set(), dispatch.Kernel.__call__

    def noted(kernel, *arguments):
        called.add((kernel.__name__, dispatch._describe(arguments, [], [])))
        return call(kernel, *arguments)

    monkeypatch.setattr(dispatch.Kernel, "__call__", noted)
    monkeypatch.setattr(gc, "disable", lambda: None)
    for process in range(processes):
        warm_up(process, processes)
    compiled = called.copy()
    called.clear()
    layerkit.picture(room_tree())
    assert compiled <= called and {name for name, _ in called - compiled} == {"leave_out"}
