"""Model output statistics: quantile forecasts from a dynamical model's hindcasts."""
