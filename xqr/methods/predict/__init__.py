"""What a model says of new predictors: its quantiles, their bands, and series drawn from them."""
