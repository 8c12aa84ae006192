"""How good a precoder is: rate and position bound."""
