"""What is made from many finished products: tables, plots, maps and statistics."""
