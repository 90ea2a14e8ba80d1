"""Getting archived files to their destinations: the outbox, and one module per transport."""
