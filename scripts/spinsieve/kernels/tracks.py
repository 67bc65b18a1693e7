"""Tracks of a frequency through blocks of time, as a hidden Markov chain."""

import numpy as np

from spinsieve.kernels.simd import kernel


@kernel
def log_sum_of_tracks(ratios: np.ndarray, moves: np.ndarray, jump: float) -> float:
    """The log of the likelihood ratio, added over starts and averaged over tracks.

    Args:
        ratios: Of each block and frequency.
        moves: The chance of staying, and of moving by one and by two steps to a given side.
        jump: The chance of going anywhere.
    """
    blocks, width = ratios.shape
    padded, total = np.zeros(width + 4), 0.0
    state = np.ones(width)
    for block in range(blocks):
        norm = 0.0
        for k in range(width):
            padded[k + 2] = state[k] * ratios[block, k]
            norm += padded[k + 2]
        total += np.log(norm)
        scale = (1 - jump) / norm
        for k in range(width):
            near, far = padded[k + 1] + padded[k + 3], padded[k] + padded[k + 4]
            moved = moves[0] * padded[k + 2] + moves[1] * near + moves[2] * far
            state[k] = scale * moved + jump / width
    return total


@kernel
def likeliest_track(logs: np.ndarray, moves: np.ndarray, jump: float) -> np.ndarray:
    """The frequency in each block, by dynamic programming (Viterbi 1967), from log ratios."""
    blocks, width = logs.shape
    came = np.zeros((blocks, width), np.int64)
    costs, score, before = np.log(moves), np.empty(width), np.zeros(width)
    for block in range(blocks):
        top = before.argmax()
        for k in range(width):
            best, came[block, k] = before[top] + np.log(jump / width), top
            for other in range(max(k - 2, 0), min(k + 3, width)):
                if before[other] + costs[abs(other - k)] > best:
                    best, came[block, k] = before[other] + costs[abs(other - k)], other
            score[k] = best + logs[block, k]
        score, before = before, score
    track = np.empty(blocks, np.int64)
    track[blocks - 1] = before.argmax()
    for block in range(blocks - 1, 0, -1):
        track[block - 1] = came[block, track[block]]
    return track


@kernel
def chunk_peaks(power: np.ndarray, chunk: int) -> np.ndarray:
    """For (blocks, frequencies, lanes): the top, its place and the sum of each chunk and lane."""
    blocks, width, lanes = power.shape
    result = np.zeros((3, blocks, (width + chunk - 1) // chunk, lanes), np.float32)
    for block in range(blocks):
        for part in range(result.shape[2]):
            top, place, total = (
                result[0, block, part],
                result[1, block, part],
                result[2, block, part],
            )
            for k in range(part * chunk, min((part + 1) * chunk, width)):
                row = power[block, k]
                for lane in range(lanes):
                    total[lane] += row[lane]
                    place[lane] = np.float32(k) if row[lane] > top[lane] else place[lane]
                    top[lane] = max(top[lane], row[lane])
    return result
