"""Finding what an interpreter points at: a body from masks, and classes from exemplars."""
