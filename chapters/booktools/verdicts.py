"""The verdicts of the reproduction report: what each word means, and how a comparison earns it."""

import numpy as np

from .look import say

MEANINGS = {
    "reproduced": "Every number compared agrees with the paper's, to its rounding.",
    "within noise": "Every simulated number or ordering agrees, within three standard errors.",
    "mostly reproduced": "At least nine in ten agree.",
    "partly reproduced": "Fewer agree, but at least one in five.",
    "not reproduced": "Under one in five agree.",
    "holds": "A statement or formula passes a test that it could have failed.",
    "misprint": "What is printed is wrong, and no result depends on it.",
    "loosely stated": "It is untrue as written, and true as the paper uses it.",
    "not supported": "Our evidence does not show it, nor the opposite.",
    "false as stated": "There is a counterexample that matters in practice.",
}


def verdict(key: str, word: str, evidence: str) -> None:
    """Record one row of the report."""
    if word not in MEANINGS:
        raise ValueError(f"{word!r} is not a defined verdict")
    say(**{key: word, f"{key}_why": evidence})


def grade(agrees: object, *, sampled: bool = False) -> str:
    """Return the verdict for some comparisons, each of which agreed or did not."""
    share = np.mean(np.asarray(agrees, bool))
    if share == 1:
        return "within noise" if sampled else "reproduced"
    return "mostly reproduced" if share >= 0.9 else "partly reproduced" if share >= 0.2 else "not reproduced"
