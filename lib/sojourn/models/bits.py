"""Two precisions that the models share."""

WORD_BITS = 64  # of a machine word, by which FLINT's numbers grow
FLOAT_BITS = 53  # enough for an estimate, or for a number that ends as a float
