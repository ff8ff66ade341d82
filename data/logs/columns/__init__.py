"""What a label, a number or a time in a log means, however it is spelled."""
