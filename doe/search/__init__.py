"""The optimisers: by gradients for an ideal cell, and by mutation for one with effects."""
