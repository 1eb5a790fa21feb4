"""Random streams that depend on what they are for, never on chunking or order."""

import hashlib

import numpy as np


def stream(seed: int, *keys: object) -> np.random.Generator:
    """A generator keyed by the seed and a stable digest of the keys' text."""
    digest = hashlib.blake2b(repr([str(key) for key in keys]).encode(), digest_size=16).digest()
    return np.random.Generator(np.random.SFC64([int.from_bytes(digest, "little"), seed]))
