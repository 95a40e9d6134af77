"""Gives the generators that a model leaves unseeded their seeds from the federate's own."""

from __future__ import annotations

import os
import random
import sys
from types import ModuleType
from typing import Any

SEED_VARIABLE = "DEVSBRIDGE_SEED"


class Seeding:
    """This acts before the model's first line, so the model's own seeding wins. With no seed it does nothing."""

    def __init__(self) -> None:
        text = os.environ.get(SEED_VARIABLE)
        self.seed = int(text) if text else None
        if self.seed is None:
            return
        random.seed(self.seed)
        # New generators take their seeds from a stream of their own, so that making one shifts no other draw.
        self.entropy = entropy = random.Random(f"generators of {self.seed}")
        initialize = random.Random.__init__

        def initialize_seeded(generator: random.Random, x: Any = None) -> None:
            # Runs with one seed go on side by side, and must not choose the same names for temporary files.
            is_open = x is None and sys._getframe(1).f_globals.get("__name__") != "tempfile"
            initialize(generator, entropy.getrandbits(128) if is_open else x)

        random.Random.__init__ = initialize_seeded  # type: ignore[method-assign, assignment]

    def on_import(self, module: ModuleType) -> None:
        if module.__name__ == "numpy.random" and self.seed is not None:
            module.seed(self.seed % 2**32)
            # `default_rng()`, `RandomState()` and `SeedSequence()` ask this function when they are given no seed.
            if hasattr(module, "bit_generator"):
                module.bit_generator.randbits = self.entropy.getrandbits
