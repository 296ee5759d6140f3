"""Named random streams: a draw depends on the seed and the name, and on nothing else."""

from __future__ import annotations

import hashlib
import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from intradyne import kernels
from intradyne.core.errors import InputError
from intradyne.core.signal import Array, as_complex, floats


@dataclass(frozen=True)
class RandomStream:
    """Reproducible random numbers: a node in a tree of independent, named streams.

    A draw depends only on the seed and on the names of the children that lead to the stream, so
    adding a block to a link leaves the noise of the others unchanged.

    >>> trial = RandomStream(seed=1).child(7)
    >>> trial.child("laser").generator().random() == trial.child("laser").generator().random()
    True
    """

    seed: int = 0
    """Seed of the whole tree, a whole number from 0 up."""
    path: tuple[int, ...] = ()
    """Hashes of the names that lead from the root to this stream."""

    def __post_init__(self) -> None:
        if not isinstance(self.seed, (int, np.integer)) or self.seed < 0:
            raise InputError(f"must be a whole number from 0 up, but is {self.seed!r}", "seed")

    def child(self, name: str | int) -> RandomStream:
        """Return the independent stream of this name. The same name always gives the same
        stream."""
        return RandomStream(self.seed, (*self.path, _hashed(str(name))))

    def generator(self) -> np.random.Generator:
        """Return NumPy's generator, for draws that are few."""
        return np.random.Generator(np.random.PCG64(self._sequence()))

    def words(self, count: int) -> Array:
        """Return uniform uint16 values."""
        words = np.empty(-(-count // 4), np.uint64)
        kernels.noise.fill_words(self._key(1)[0], words)
        return words.view(np.uint16)[:count]

    def add_noise(self, samples: Array, variance: float, first: int = 0) -> Array:
        """Return (modes, n) samples plus white Gaussian noise, circular if they are complex.

        The noise on a sample depends only on its mode and its index, which counts from `first`.
        """
        real = samples.dtype.kind != "c"
        deviation = math.sqrt(variance if real else variance / 2)
        source = as_complex(samples)
        noisy = np.empty_like(source)
        for key, row, out in zip(self._key(len(source)), source, noisy, strict=True):
            kernels.noise.add_gaussian(floats(row), key, first, deviation, floats(out))
        return np.ascontiguousarray(noisy.real) if real else noisy

    def normal(self, count: int, deviation: float, first: int = 0) -> Array:
        """Return float32 Gaussian values `first` up to `first + count` of an endless sequence."""
        skipped = first % 2
        zeros = np.zeros((count + skipped + 1) // 2 * 2, np.float32)
        values = np.empty_like(zeros)  # In place, the kernel's loop would not run on lanes.
        kernels.noise.add_gaussian(zeros, self._key(1)[0], first // 2, float(deviation), values)
        return values[skipped : skipped + count]

    def _sequence(self) -> np.random.SeedSequence:
        """Return that of the seed with the path as its spawn key, which NumPy is slow to split."""
        seed = _words(int(self.seed)).ljust(16 * bool(self.path), b"\0")
        entropy = b"".join([seed, *map(_words, self.path)])
        return np.random.SeedSequence(np.frombuffer(entropy, "<u4"))

    def _key(self, rows: int) -> Array:
        return self._sequence().generate_state(2 * rows, np.uint64).reshape(rows, 2)


@lru_cache(maxsize=1024)
def _hashed(name: str) -> int:
    return int.from_bytes(hashlib.blake2b(name.encode(), digest_size=8).digest())


@lru_cache(maxsize=1024)
def _words(number: int) -> bytes:
    return number.to_bytes(4 * max(-(-number.bit_length() // 32), 1), "little")
