"""What the shapes and layers tell of the error before anything is solved."""
