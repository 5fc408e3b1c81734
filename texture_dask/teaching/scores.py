"""Accuracy, F1 and IoU, from a confusion matrix."""

import numpy as np


def confusion_matrix(truth: np.ndarray, found: np.ndarray, classes: int) -> np.ndarray:
    """Count pixels by true class (rows) and found class. Negative labels are left out."""
    known = (truth >= 0) & (found >= 0)
    pairs = truth[known].astype(np.int64) * classes + found[known]
    return np.bincount(pairs, minlength=classes**2).reshape(classes, classes)


def body_scores(confusion: np.ndarray) -> dict[str, float]:
    """Score class 1 of two. On pixels, Dice's coefficient is F1."""
    (outside, false), (missed, hit) = confusion.tolist()
    wrong = false + missed
    f1 = 2 * hit / (2 * hit + wrong) if hit + wrong else 1.0
    accuracy = (outside + hit) / max(outside + hit + wrong, 1)
    return {"accuracy": accuracy, "f1": f1, "dice": f1, "iou": f1 / (2 - f1)}


def class_scores(confusion: np.ndarray) -> dict[str, float]:
    """Return the four scores. Means are over the classes that the truth has."""
    present = confusion.sum(axis=1) > 0
    hits, true, found = (
        counts[present] for counts in (confusion.diagonal(), confusion.sum(1), confusion.sum(0))
    )
    iou = hits / (true + found - hits)
    return {
        "pixel_accuracy": float(hits.sum() / true.sum()),
        "mean_class_accuracy": float((hits / true).mean()),
        "mean_iou": float(iou.mean()),
        "weighted_iou": float(iou @ true / true.sum()),
    }
