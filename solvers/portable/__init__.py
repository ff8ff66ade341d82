"""The stepper and the kernels in plain CasADi, NumPy and SciPy: slow, short, and independent of the machine code.

It takes over where that cannot be made, and the tests compare the two.
"""
