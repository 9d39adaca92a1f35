"""The HTML report: methods make its numbers, `plot` its figures, and this lays them out."""
