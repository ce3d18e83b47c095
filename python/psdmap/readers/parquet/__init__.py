"""Surveys in Parquet: one file or a folder of parts, read here or by the workers of a cluster."""
