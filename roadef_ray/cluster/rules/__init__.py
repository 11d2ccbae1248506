"""One file for each rule. `forms` has the shapes that they share, and `book` lists them."""
