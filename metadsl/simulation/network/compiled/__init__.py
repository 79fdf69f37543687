"""The compiled engine: one Numba kernel, driven by a description of the network in memory.

It is compiled once for all models, so editing a model compiles nothing. It must do exactly what
`reference/` does, in the same order and with the same arithmetic.

`layout` declares the records, `builder` fills them in, `loader` compiles or loads the kernel and
`engine` calls it. The modules of `kernel/` are compiled, and allocate nothing.
"""
