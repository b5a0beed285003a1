"""One module for each file format that is read or written.

Readers take plain, gz, bz2 and xz files, tell text from binary by the content, and raise
`~aiida_tefd.errors.InputError` with the name of the file and the cause. In array shapes, K counts k-points,
S the neighbours of each, N the bands and J the Wannier functions. K-points and bands are numbered from zero,
except in ``excluded_bands``, which keeps the numbers that users write.
"""
