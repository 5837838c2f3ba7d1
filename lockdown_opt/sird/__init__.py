"""The exact dynamics, their adjoint and the cost of a plan, as compiled kernels."""
