"""The dominant eigenvalue of an irreducible matrix with no negative entry off the diagonal."""

from flint import arb_mat
from mpmath import mp

from .errors import PrecisionLoss
from .precision import Number, to_ball, to_mp


def perron(matrix: list[list[Number]]) -> tuple[Number, list[Number]]:
    """The largest real eigenvalue and its positive right eigenvector, scaled to a maximum of 1.

    Noda's iteration: the ratios (Av)_i / v_i enclose the eigenvalue, and inverse iteration from
    the largest of them keeps v positive and closes the gap quadratically.

    >>> print(mp.nstr(perron([[-1, 1], [2, -1]])[0], 10))
    0.4142135624
    """
    rows = [[to_mp(entry) for entry in row] for row in matrix]
    noise = 16 * len(rows) * mp.eps * max(abs(entry) for row in rows for entry in row)
    vector = [mp.one] * len(rows)
    for _ in range(mp.prec):
        ratios = [mp.fdot(row, vector) / v for row, v in zip(rows, vector, strict=True)]
        if max(ratios) - min(ratios) <= 4 * noise:
            return ratios[vector.index(1)], vector
        shifted = -arb_mat([[to_ball(entry) for entry in row] for row in rows])
        for i in range(len(rows)):
            shifted[i, i] += to_ball(max(ratios) + noise)
        solution = shifted.solve(arb_mat([[to_ball(v)] for v in vector]), algorithm="approx")
        vector = [abs(to_mp(entry)) for entry in solution.entries()]
        largest = max(vector)
        vector = [v / largest for v in vector]
    raise PrecisionLoss("the dominant eigenvalue did not converge")
