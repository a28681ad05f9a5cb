"""Private compiled kernels. They trust their input: the solvers validate it first."""
