"""Tables, plots and the folders that hold them."""
