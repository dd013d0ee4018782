"""The one interface of inputs and results, the input laws, and the forms of results."""
