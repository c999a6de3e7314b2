"""Finding a model, and reading its equations with SymPy. Nothing here needs a mesh."""
