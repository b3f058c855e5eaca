"""The queues on which variance, coverage and time to a precision are measured."""

from queueaudit.model import Queue, fit


def fitted(servers, capacity, load, arrival_cv, service_cv):
    return Queue(fit(rate=round(load * servers, 9), cv=arrival_cv), fit(mean=1, cv=service_cv), servers, capacity)


# Servers, capacity, load, arrival cv, service cv.
EIGHT = [
    (1, None, 0.9, 1, 1),
    (8, None, 0.9, 1, 1),
    (8, 32, 0.9, 2, 3),
    (8, 16, 1.2, 0.5, 4),
    (16, None, 0.8, 3, 0.5),
    (32, 128, 0.9, 2, 3),
    (64, 256, 1.0, 4, 4),
    (256, 1024, 0.9, 2, 3),
]


def label(spec):
    return ", ".join("unlimited" if part is None else f"{part:g}" for part in spec)
