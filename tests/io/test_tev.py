"""The parser of tev's packets, on bytes laid out by hand and on damaged ones."""

import struct
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from layerkit import LayerkitError
from layerkit.io import tev

VALUES = np.arange(12, dtype="<f4")
BODIES = {
    "open": b"\0\1a.exr:R\0",
    "open 2": b"\7\1c:a.exr\0R\0",
    "reload": b"\1\1a\0",
    "close": b"\2a\0",
    "create": b"\4\1a\0" + struct.pack("<3i", 3, 2, 2) + b"R\0G\0",
    "update": b"\3\0a\0R\0" + struct.pack("<4i", 1, 2, 3, 2) + VALUES[::2].tobytes(),
    "update 2": b"\5\0a\0\2\0\0\0R\0G\0" + struct.pack("<4i", 1, 2, 3, 2) + VALUES.reshape(6, 2).T.tobytes(),
    "update 3": b"\6\0a\0\2\0\0\0R\0G\0" + struct.pack("<4i4q", 1, 2, 3, 2, 0, 1, 2, 2) + VALUES.tobytes(),
}


def test_each_packet_is_understood():
    packets = {name: tev.parse(body) for name, body in BODIES.items()}
    kinds = [(type(packets[name]), packets[name].name) for name in ("open", "open 2", "reload", "close")]
    assert kinds == [(tev.Open, "a.exr"), (tev.Open, "c:a.exr"), (tev.Reload, "a"), (tev.Close, "a")]
    assert packets["create"] == ("a", True, (2, 3), ("R", "G"))
    for name in ("update", "update 2", "update 3"):
        assert packets[name][:4] == ("a", False, 1, 2)
        assert packets[name].tiles["R"].tolist() == [[0, 2, 4], [6, 8, 10]]
    assert tev.parse(b"\10anything") is None


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (b"\4\1a\0" + struct.pack("<3i", 2**15, 2**15, 1) + b"R\0", "outside the limit"),
        (b"\4\1a\0" + struct.pack("<3i", -1, -1, 1) + b"R\0", "outside the limit"),
        (b"\4\1a\0" + struct.pack("<3i", 1, 1, 2**31 - 1), "channels are outside"),
        (b"\1\1" + b"a" * 5000 + b"\0", "does not end within"),
        (BODIES["update 3"][:-4], "fewer values"),
        (b"\77", "unknown type"),
    ],
)
def test_limits_are_checked_before_anything_is_allocated(body, cause):
    tracemalloc.start()
    try:
        with pytest.raises(LayerkitError, match=cause):
            tev.parse(body)
        assert tracemalloc.get_traced_memory()[1] < 2**20
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("length", [0, 4, tev.MAX_PACKET + 1])
def test_an_impossible_length_is_refused(length):
    with pytest.raises(LayerkitError, match="bytes"):
        tev.body_length(struct.pack("<I", length))


@settings(max_examples=1500)
@given(
    st.sampled_from(list(BODIES.values())),
    st.lists(st.tuples(st.integers(0, 70), st.binary(max_size=8))),
    st.integers(0, 200),
)
def test_a_damaged_packet_is_refused_or_is_sound(body, changes, end):
    for place, junk in changes:
        body = body[:place] + junk + body[place + len(junk) :]
    try:
        packet = tev.parse(body[:end])
    except LayerkitError as error:
        assert str(error)
    else:
        tiles = packet.tiles.values() if isinstance(packet, tev.Update) else ()
        assert len({tile.shape for tile in tiles}) <= 1 and sum(tile.size for tile in tiles) <= tev.MAX_VALUES
