"""The code that Numba compiles. Only the compiler's own process imports it."""
