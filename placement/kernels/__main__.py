"""`python -m placement.kernels` compiles the engine ahead of its first large job."""

from placement.kernels.compiler import compile_kernels

compile_kernels()
