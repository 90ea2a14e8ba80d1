"""Reading ordinary files, and packing and unpacking them."""
