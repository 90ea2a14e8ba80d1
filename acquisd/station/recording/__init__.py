"""From bytes to the journal, and from the journal through the pipeline."""
