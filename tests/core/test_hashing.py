import polars as pl

from faster_polars.core.hashing import stable_hash


def splitmix(seed):
    z = (seed + 0x9E3779B97F4A7C15) % 2**64
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
    return z ^ z >> 31


def test_integers_give_the_published_outputs_of_splitmix64_in_any_width():
    for dtype in (pl.Int32, pl.UInt64, pl.Int128):
        found = stable_hash(pl.Series([0, 1234567], dtype=dtype))
        assert found.tolist() == [0xE220A8397B1DCDAF, 6457827717110365317]


def test_a_text_hashes_the_same_in_any_batch(monkeypatch):
    monkeypatch.setattr("faster_polars.core.hashing._BYTES_AT_ONCE", 4)
    texts = ["", "ab", "ba", "", "Zoë 東", "a", ""]
    sums = (sum(splitmix(at * 256 + byte) for at, byte in enumerate(t.encode())) for t in texts)
    assert stable_hash(pl.Series(texts)).tolist() == [*map(splitmix, sums)]
    assert not len(stable_hash(pl.Series([], dtype=pl.String)))


def test_both_zeros_are_one_number():
    assert len(set(stable_hash(pl.Series([0.0, -0.0, 1.0])))) == 2
