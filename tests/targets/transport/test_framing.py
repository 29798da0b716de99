import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from myoedge.targets.transport.framing import Counters, Framer, Mark


@settings(max_examples=150)
@given(st.sampled_from([1, 2, 4]), st.booleans(), st.integers(0, 2**32))
def test_the_quick_way_finds_the_same_frames_as_the_careful_one(size, big, seed):
    rng, modulus = np.random.default_rng(seed), 256**size
    first = int(rng.choice([0, 240, modulus - 20]))
    words = [
        ((first + n + ahead) % modulus).to_bytes(size, "big" if big else "little")
        for n in range(60)
        for ahead in (0, 9)
    ]
    data = bytearray(b"".join(b"\xaa" + a + b"\x01" + b for a, b in zip(words[::2], words[1::2], strict=True)))
    for at in rng.integers(len(data) - 30, size=rng.integers(3)):
        data[at : at + rng.choice([1, 1, 2 + 2 * size])] = rng.bytes(rng.integers(2))
    counters = Counters([1, 2 + size], size, big)
    quick, careful = (Framer(2 + 2 * size, marks=[Mark(0, 0xFF, 0xAA)], counters=counters) for _ in "ab")
    careful._if_all_is_well = lambda _: None
    for chunk in np.split(np.frombuffer(data, np.uint8), sorted(rng.integers(len(data), size=12))):
        found, expected = quick.feed(chunk.tobytes()), careful.feed(chunk.tobytes())
        assert (found.data.tolist(), found.lost, found.skipped_bytes) == (
            expected.data.tolist(),
            expected.lost,
            expected.skipped_bytes,
        )
