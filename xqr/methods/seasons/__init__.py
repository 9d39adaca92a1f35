"""The seasonal cycle, anomalies from it, and one value per season."""
