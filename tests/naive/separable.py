"""Navarro and others' equations, pixel by pixel."""

import numpy as np

STEPS = ((0, -1), (-1, 0), (0, 1), (1, 0))


def neighbours(labels, i, j):
    """Each known neighbour's number and place."""
    for k, (down, right) in enumerate(STEPS):
        place = i + down, j + right
        inside = 0 <= place[0] < labels.shape[0] and 0 <= place[1] < labels.shape[1]
        if inside and labels[place] >= 0:
            yield k, place


def log_density(values, labels, field, i, j):
    """Eq. 3, 7 and 39."""
    inverse = np.linalg.inv(field.covariance)
    opposite = [field.covariance @ theta.T @ inverse for theta in field.interactions]
    thetas = [*field.interactions, *opposite]
    x = values[i, j] - field.mean
    for k, place in neighbours(labels, i, j):
        if labels[place] == labels[i, j]:
            x = x - thetas[k] @ (values[place] - field.mean)
    return -(x @ inverse @ x + np.log(np.linalg.det(2 * np.pi * field.covariance))) / 2


def log_pseudo_likelihood(values, labels, fields):
    """Eq. 33."""
    known = np.argwhere(labels >= 0)
    return sum(log_density(values, labels, fields[labels[i, j]], i, j) for i, j in known)


def label_chances(labels, singles, pairs, i, j):
    """Eq. 2, for every label."""
    scores = np.array(singles, float)
    for k, place in neighbours(labels, i, j):
        scores += pairs[k % 2] * np.where(np.arange(len(singles)) == labels[place], 1, -1)
    return np.exp(scores) / np.exp(scores).sum()


def label_log_pseudo_likelihood(labels, singles, pairs):
    """Eq. 8."""
    known = np.argwhere(labels >= 0)
    return sum(np.log(label_chances(labels, singles, pairs, i, j)[labels[i, j]]) for i, j in known)


def icm(values, start, fields, singles, pairs, sweeps):
    """Eq. 12, with the product over the whole image worked out for every choice."""
    labels = start.copy()
    for _ in range(sweeps):
        for i, j in np.argwhere(labels >= 0):
            scores = np.log(label_chances(labels, singles, pairs, i, j))
            for label in range(len(fields)):
                labels[i, j] = label
                scores[label] += log_pseudo_likelihood(values, labels, fields)
            labels[i, j] = scores.argmax()
    return labels
