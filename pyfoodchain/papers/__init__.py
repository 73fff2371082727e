"""Published figures and claims as data, and the code that checks them."""
