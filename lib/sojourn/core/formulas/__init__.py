"""The engine of formulas: from a SymPy expression to a law (`Transform`) or to a root."""
