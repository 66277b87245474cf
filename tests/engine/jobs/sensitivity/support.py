import numpy as np

import momentcube as mc

UNIT = {"a": (0, 1), "b": (0, 1)}
CIRCLE = dict.fromkeys("abc", (-np.pi, np.pi))


def sensitivity(model, ranges, *arguments, **options):
    options = {"executor": "serial", "progress": False} | options
    return mc.sensitivity(model, ranges, *arguments, **options)


def ishigami(a=0.0, b=0.0, c=0.0):
    return {"y": np.sin(a) + 7 * np.sin(b) ** 2 + 0.1 * c**4 * np.sin(a)}


def linear(a=0.0, b=0.0, c=0.0):
    return {"y": a + 2 * b}
