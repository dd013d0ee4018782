"""From w to the law of a job of known size at x. `choice` says which route is tried when.

A route gives the "sf", "cdf" or "pdf" as a ball, or None where it does not apply or would cost more
than its budget. Costs are in rough microseconds, and decide only which route is taken.

    exact_sum          over the delays that have begun by x, by `power_series` or on a `circle`
    polynomial_sum     the same in closed form, for a job that no other overtakes
    lambert_branch     a large job among constant sizes, up to x of order tau^2
    harmonics          the same job at any large x
    fourier_line       far out, where only low poles count
    kink_subtraction   a Fourier line at any x, for smooth sizes
    pole_sum           the residues, where they are few

`atoms` gives P(V = x).
"""
