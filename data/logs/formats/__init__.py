"""From a file of any kind to a table of text, and Battery Data Format."""
