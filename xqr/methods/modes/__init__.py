"""Principal components and canonical correlations, as models."""
