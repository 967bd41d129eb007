"""How kernels are compiled. This is the only folder that touches numba's internals."""
