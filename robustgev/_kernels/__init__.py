"""All that is there for Numba's sake: its options and cache, the formulas, the criterion and Newton."""
