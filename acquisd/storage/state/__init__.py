"""The working files from which the pipeline carries on after a restart."""
