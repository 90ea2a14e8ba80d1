"""The pipeline: epochs in, finished files out. One module for each product."""
