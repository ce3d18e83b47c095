"""A live refit: the last fit, brought up to date with the readings that it has not seen."""
