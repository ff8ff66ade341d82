"""Results as files: their JSON, writing them safely, and reading them back."""
