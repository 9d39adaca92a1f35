"""From a user's Dataset to a clean variable with its time axis."""
