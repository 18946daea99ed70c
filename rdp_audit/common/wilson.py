"""Wilson's interval for a share."""

import numpy as np


def wilson(share: np.ndarray, trials: np.ndarray | int, errors: np.ndarray | float) -> np.ndarray:
    """The end that lies so many standard errors out: the lower one if they are negative."""
    margin = errors * np.sqrt(np.maximum(share * (1 - share) * trials, 0) + errors * errors / 4)
    return (share * trials + errors * errors / 2 + margin) / (trials + errors * errors)
