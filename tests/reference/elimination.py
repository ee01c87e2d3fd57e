"""Sums over all words of any matrix, one user at a time, in plain NumPy."""

import numpy as np


def trellis_cost(matrix, y, noise_var, prior, combine):
    """``combine`` over all words of their cost in nats. A state is a vector of partial sums."""
    users = matrix.shape[1]
    last_user = users - 1 - np.argmax(matrix[:, ::-1] != 0, axis=1)
    sums, costs = np.zeros((1, len(matrix)), np.int8), np.zeros(1)
    for user, column in enumerate(matrix.T.astype(np.int8)):
        sums = np.vstack([sums + column, sums - column])
        terms = np.append(costs + max(-prior[user], 0), costs + max(prior[user], 0))
        complete = last_user == user
        terms += (sums[:, complete] - y[complete]) ** 2 @ (0.5 / noise_var[complete])
        sums[:, complete] = 0
        keys = sums.view(f"V{len(matrix)}").ravel()
        _, first, state = np.unique(keys, return_index=True, return_inverse=True)
        sums, costs = sums[first], np.full(len(first), np.inf)
        combine.at(costs, state, terms)
    return costs[0]
