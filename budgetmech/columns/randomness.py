"""Random numbers as pure functions of a seed.

NumPy's generators may change their streams between releases, and published days must replay.
Changing anything here changes every lottery.
"""

import hashlib
import secrets

import numpy as np

from budgetmech.columns.arrays import Floats, Words


def new_seed() -> int:
    """Draw a seed from the operating system."""
    return secrets.randbits(63)


def stream_key(seed: int, purpose: str) -> np.uint64:
    """Derive a key that is independent of those for other purposes."""
    digest = hashlib.sha256(f"{purpose}:{seed}".encode()).digest()
    return np.uint64(int.from_bytes(digest[:8], "little"))


def mix(words: Words) -> Words:
    """Scramble words one to one, with SplitMix64's finaliser."""
    words = words ^ (words >> np.uint64(30))
    words *= np.uint64(0xBF58476D1CE4E5B9)
    words ^= words >> np.uint64(27)
    words *= np.uint64(0x94D049BB133111EB)
    words ^= words >> np.uint64(31)
    return words


def uniforms(labels: Words, seed: int, purpose: str) -> Floats:
    """Return a number in [0, 1) for each label; distinct labels get independent ones."""
    return (mix(mix(labels) + stream_key(seed, purpose)) >> np.uint64(11)) * 2.0**-53


def uniform(seed: int, purpose: str) -> float:
    """Return the number in [0, 1) that the seed gives for one purpose."""
    return (int(stream_key(seed, purpose)) >> 11) * 2.0**-53
