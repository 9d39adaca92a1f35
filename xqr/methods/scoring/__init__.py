"""How good a forecast or a model is, and the probabilities that it implies."""
