"""The inner loops of the stepper and of kernels, in machine code.

A model is data here: tapes of operations (`graph`, `derivatives`, `tape`) and a pattern of nonzeros (`pivoting`).
The code that reads these (`tape`, `block_lu`, `collocation`, `dense`, `points`) is the same for every model, and so
small that LLVM compiles it in about a tenth of a second (`llvm`). Numba would take longer than that to import.
"""
