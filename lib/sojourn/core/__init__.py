"""The shared core, through which the notebooks evaluate what they derive. It knows no queue.

`numerics` has the plain tools, `distributions` the one interface of a law, and `formulas` the
engine that turns a SymPy expression into such a law. Each imports only those before it.
"""
