# The two integer types of sparse storage. krylith.core.arrays has them for NumPy, as INDEX
# and OFFSET; `int_data` and `long_data` give pointers to them.

# The number of a row or a column, and a position among the entries of a CSR matrix.
ctypedef int Index
# A position among the entries of a factor, which may be more than 2^31.
ctypedef long long Offset
