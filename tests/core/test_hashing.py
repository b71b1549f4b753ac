import numpy as np
import polars as pl

from faster_polars.core.hashing import HashTable, stable_hash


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
    texts += ["12345678", "123456789", "a\0", "a text of more than sixteen bytes"]

    def expected(data):
        rests = [data[at:] for at in range(0, len(data), 8)] or [b""]
        parts = (splitmix(int.from_bytes(rest[:8], "little")) + len(rest) for rest in rests)
        return sum(map(splitmix, parts)) % 2**64

    assert stable_hash(pl.Series(texts)).tolist() == [expected(t.encode()) for t in texts]
    assert not len(stable_hash(pl.Series([], dtype=pl.String)))


def test_both_zeros_are_one_number():
    assert len(set(stable_hash(pl.Series([0.0, -0.0, 1.0])))) == 2


def test_a_table_finds_its_hashes_and_no_others():
    known = np.array([0, 1, 2, 2**40, 2**63, 2**63 + 1], np.uint64)
    wanted = np.array([2**64 - 1, 2, 3, 2**63 + 1, 0], np.uint64)
    assert HashTable(known).positions(wanted).tolist() == [-1, 2, -1, 5, 0]
    assert HashTable(known[:0]).positions(wanted).tolist() == [-1] * 5
