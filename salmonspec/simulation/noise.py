"""The random numbers of one block of trials."""

import hashlib

import attrs
import numpy as np


@attrs.frozen(kw_only=True, eq=False)
class Noise:
    """One independent stream for each named source of noise.

    A stream depends only on the seed, the block's index and the name. Results therefore do not
    depend on which worker runs a block, and scenarios that differ in one part share the random
    numbers of all the others.
    """

    seed: int
    index: int = 0
    """The block's place among the blocks of the run."""
    trials: int
    prefix: str = ""
    _streams: dict[str, np.random.Generator] = attrs.field(factory=dict, init=False, repr=False)

    def rng(self, source: str) -> np.random.Generator:
        """The stream named `source`. Asking again gives the same generator, where it left off."""
        if source not in self._streams:
            digest = hashlib.sha256(f"{self.prefix}{source}".encode()).digest()
            key = (self.index, int.from_bytes(digest[:8], "little"))
            # SFC64 is the fastest of numpy's generators, and drawing is much of the engine's time.
            bits = np.random.SFC64(np.random.SeedSequence(self.seed, spawn_key=key))
            self._streams[source] = np.random.Generator(bits)
        return self._streams[source]

    def under(self, label: str) -> "Noise":
        """Streams independent of these, for a side simulation of the same trials."""
        return attrs.evolve(self, prefix=f"{self.prefix}{label}/")
