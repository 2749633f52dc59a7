import random

from ryu_apps.openflow import match


def test_the_quick_way_to_a_usual_frames_match_agrees_with_the_general_one():
    draw, sizes = random.Random(0), set()
    for _ in range(3000):
        frame = bytearray(draw.randbytes(60))
        frame[12:15] = draw.choice([b"\x08\x00\x45", b"\x08\x00\x46"])
        frame[20:22] = draw.choice([0, 0x4000, 0x2000, 0x0100, 1]).to_bytes(2, "big")
        frame[23] = draw.choice([1, 6, 17])
        cut = bytes(frame[: draw.choice([33, 37, 38, 60])])
        assert match.flow_match(cut) == match._any_flow_match(cut)
        sizes.add(len(match.flow_match(cut)))
    assert len(sizes) == 3  # With no IP header, with no ports, and with both.
