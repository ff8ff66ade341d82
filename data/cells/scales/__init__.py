"""Parameters as scales: their names, the places in a cell that they change, and what a value of one means there."""
