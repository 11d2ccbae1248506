"""One file for each goal. `goal` has what they can say, and `known` lists them."""
