"""The whole chain on one machine, as real processes: what `acquisd demo` runs."""
