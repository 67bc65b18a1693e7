"""Sets of closed time intervals, as arrays of shape (n, 2)."""

import numpy as np


def merge(intervals: np.ndarray) -> np.ndarray:
    """The union of intervals, sorted and disjoint. Those without a positive length are dropped."""
    intervals = intervals[intervals[:, 1] > intervals[:, 0]]
    if not len(intervals):
        return intervals
    start, stop = intervals[np.argsort(intervals[:, 0])].T
    stop = np.maximum.accumulate(stop)
    apart = start[1:] > stop[:-1]
    return np.column_stack([start[np.r_[True, apart]], stop[np.r_[apart, True]]])


def contains(merged: np.ndarray, time: np.ndarray, slack: float = 0.0) -> np.ndarray:
    """Whether each time is within `slack` of an interval of `merge`."""
    started = np.searchsorted(merged[:, 0] - slack, time, side="right")
    return time <= np.r_[-np.inf, merged[:, 1] + slack][started]
