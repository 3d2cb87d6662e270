import numpy as np

GAIN = np.array([2.0])


def squash(x):
    return np.tanh(GAIN * x)
