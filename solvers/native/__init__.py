"""The stepper's inner loops, in machine code.

A model is data here: tapes of operations (`graph`, `derivatives`, `tape`) and a pattern of nonzeros (`pivoting`).
The code that reads these (`tape`, `block_lu`, `collocation`) is the same for every model, and so small that LLVM
compiles it in a few hundredths of a second (`llvm`). Numba would take longer than that to import.
"""
