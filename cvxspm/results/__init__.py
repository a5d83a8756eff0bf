"""The classes of result, with their text and figures; and the folders that store them."""
