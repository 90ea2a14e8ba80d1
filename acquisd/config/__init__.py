"""The YAML schemas, and the reader of their files. Lower layers take plain values."""
