"""The satellites' own messages, which receivers of any make pass on raw.

Each system has a collector: feed it every message, and it returns notes when it has something
new. A message given as an `int` has its first bit as the most significant. Where a collector
takes `now_s`, that is the receiver's clock, and only its differences matter.
"""
