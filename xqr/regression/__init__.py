"""The engine that the methods share: designs, fits, folds, and applying a model."""
